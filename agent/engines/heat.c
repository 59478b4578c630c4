/* Evicts file ranges by name, and reads them back in, as the heat tracker chooses. */
#include <errno.h>
#include <fcntl.h>

#include "agent/engines/engine.h"
#include "common/cleanup.h"

#define MAX_RANGES 2048
#define MAX_RUN 32 /* neighbours go in one call, since a large folio can span two ranges */
#define READAHEAD_BYTES (128 * KIB) /* the kernel cuts one request to the device's window */

struct heat_job {
    struct job job;
    const struct probes *probes;
    size_t count;
    struct range_job ranges[];
};

static int open_engine(struct engine_context *context, struct error *why)
{
    return context->tracker ? 0 : error_set(why, -ENOTSUP, "%s", context->no_tracker.text);
}

static struct job *prepare(struct engine_context *context, const struct order *order)
{
    struct tracker *tracker = context->tracker;
    size_t room = min_u64(MAX_RANGES, tracker->table.range_count + 1);
    struct heat_job *job = calloc(1, sizeof(*job) + room * sizeof(job->ranges[0]));
    if (!job)
        return NULL;
    job->probes = tracker->probes;
    if (order->rewarm)
        job->count =
            choose_readaheads(&tracker->table, &tracker->context, order->bytes, job->ranges, room);
    else
        job->count = choose_evictions(&tracker->table, &tracker->context, order->reach,
                                      order->bytes, job->ranges, room);
    return &job->job;
}

static uint16_t cached_kib(const struct heat_job *job, int fd, uint32_t index, bool *mapped)
{
    struct range_query query = {.fd = (uint32_t)fd, .index = index};
    (void)probes_measure(job->probes, &query);
    if (mapped)
        *mapped = query.mapped;
    return (uint16_t)(min_u64((uint64_t)query.pages * (uint64_t)getpagesize(), HEAT_RANGE_BYTES) /
                      KIB);
}

/* The kernel skips pages that are mapped, and starts writing those that are dirty. */
static void evict(struct heat_job *job, int fd, struct range_job *run, size_t length)
{
    bool mapped = false;
    for (size_t i = 0; i < length; i++)
        run[i].before_kib = cached_kib(job, fd, run[i].index, &mapped);
    if (run->mapped && !mapped) {
        for (size_t i = 0; i < length; i++)
            run[i].outcome = RANGE_UNMAPPED;
        return;
    }
    (void)posix_fadvise(fd, (off_t)(run->index * HEAT_RANGE_BYTES),
                        (off_t)(length * HEAT_RANGE_BYTES), POSIX_FADV_DONTNEED);
    for (size_t i = 0; i < length; i++) {
        run[i].after_kib = cached_kib(job, fd, run[i].index, NULL);
        run[i].outcome = RANGE_DONE;
        job->job.outcome.tried_bytes += run[i].before_kib * KIB;
        job->job.outcome.reclaimed_bytes += sub_u64(run[i].before_kib, run[i].after_kib) * KIB;
    }
}

static void read_back(const struct heat_job *job, int fd, struct range_job *range)
{
    const unsigned chunks_per_call = READAHEAD_BYTES / HEAT_CHUNK_BYTES;
    range->before_kib = cached_kib(job, fd, range->index, NULL);
    for (unsigned chunk = 0; range->chunks >> chunk; chunk += chunks_per_call)
        if (range->chunks >> chunk & ((1U << chunks_per_call) - 1))
            (void)posix_fadvise(fd,
                                (off_t)(range->index * HEAT_RANGE_BYTES + chunk * HEAT_CHUNK_BYTES),
                                READAHEAD_BYTES, POSIX_FADV_WILLNEED);
    range->after_kib = cached_kib(job, fd, range->index, NULL);
    range->outcome = RANGE_DONE;
}

static size_t run_length(const struct heat_job *job, size_t first)
{
    const struct range_job *run = &job->ranges[first];
    size_t length = 1;
    while (!job->job.order.rewarm && length < MAX_RUN && first + length < job->count &&
           same_file(&run[length].file, &run->file) && run[length].index == run->index + length)
        length++;
    return length;
}

static void run(struct job *base)
{
    struct heat_job *job = (struct heat_job *)base;
    struct opener opener;
    int fd = -1;
    opener_init(&opener);
    for (size_t i = 0, length; i < job->count && !out_of_time(base); i += length) {
        struct range_job *range = &job->ranges[i];
        if (i == 0 || !same_file(&range->file, &range[-1].file)) {
            cleanup_fd(&fd);
            fd = opener_open(&opener, &range->file);
        }
        length = fd < 0 ? 1 : run_length(job, i);
        if (fd < 0)
            range->outcome = RANGE_UNREACHABLE;
        else if (base->order.rewarm)
            read_back(job, fd, range);
        else
            evict(job, fd, range, length);
    }
    cleanup_fd(&fd);
    opener_free(&opener);
}

static void finish(struct engine_context *context, struct job *base)
{
    const struct heat_job *job = (const struct heat_job *)base;
    struct tracker *tracker = context->tracker;
    for (const struct range_job *range = job->ranges; range < job->ranges + job->count; range++) {
        if (base->order.rewarm) {
            learn_readahead(&tracker->table, range);
            context->counters->rewarmed_bytes += sub_u64(range->after_kib, range->before_kib) * KIB;
        } else {
            learn_eviction(&tracker->table, &tracker->context, range);
        }
    }
    tracker->summary_due_us = 0;
}

const struct engine heat_engine = {
    .name = "heat",
    .counter = offsetof(struct report, heat_reclaimed_bytes),
    .open = open_engine,
    .prepare = prepare,
    .run = run,
    .finish = finish,
};
