/* Evicts file ranges by name, and reads them back in, as the heat tracker chooses. */
#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>

#include "agent/engines/engine.h"
#include "common/cleanup.h"

#define MAX_RANGES 2048
#define MAX_RUN 32         /* neighbours go in one call, since a large folio can span two ranges */
#define READAHEAD_PAGES 32 /* the kernel cuts one request to the device's window */

struct heat_job {
    struct job job;
    const struct probes *probes;
    bool swaps_to_disk;
    size_t count;
    struct range_job ranges[];
};

static int open_engine(struct engine_context *context, struct error *why)
{
    if (context->tracker && context->tracker->deaf)
        return error_set(why, -EIO, "its BPF programs do not run; set kernel.ftrace_enabled to 1");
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
    job->swaps_to_disk = context->snapshot->swaps_to_disk;
    struct choice choice = {&tracker->survey, order->bytes, job->ranges, room};
    job->count = order->rewarm
                     ? choose_readaheads(&tracker->table, &tracker->context, &choice)
                     : choose_evictions(&tracker->table, &tracker->context, order->reach, &choice);
    return &job->job;
}

/* Fills in what is cached, and returns how much of the job's pages that is. */
static uint64_t measure(const struct heat_job *job, int fd, struct range_job *range, bool *mapped)
{
    struct range_query query = {.fd = (uint32_t)fd, .index = range->index};
    (void)probes_measure(job->probes, &query);
    *mapped = query.mapped;
    range->cached = set_from_kernel(&query.cached, (uint64_t)getpagesize());
    struct page_set absent = set_without(&range->pages, &range->cached);
    return set_bytes(&range->pages) - set_bytes(&absent);
}

/* Moves on to the next run of at most so many pages. *end is 0 before the first. */
static bool next_run(const struct page_set *pages, unsigned most, unsigned *first, unsigned *end)
{
    *first = set_next(pages, *end);
    for (*end = *first + 1;
         *end < HEAT_RANGE_PAGES && *end - *first < most && set_has(pages, *end);)
        ++*end;
    return *first < HEAT_RANGE_PAGES;
}

static void advise_pages(int fd, const struct range_job *range, unsigned most, int advice)
{
    for (unsigned first, end = 0; next_run(&range->pages, most, &first, &end);)
        (void)posix_fadvise(fd, (off_t)(range->index * HEAT_RANGE_BYTES + first * HEAT_PAGE_BYTES),
                            (off_t)((end - first) * HEAT_PAGE_BYTES), advice);
}

/* Plainly touching the pages would raise a signal if the file had been cut short. */
static void page_out(char *base, const struct range_job *range)
{
    struct page_set absent = set_without(&range->pages, &range->cached);
    struct page_set pages = set_without(&range->pages, &absent);
    for (unsigned first, end = 0; next_run(&pages, HEAT_RANGE_PAGES, &first, &end);) {
        char *start = base + first * HEAT_PAGE_BYTES;
        size_t bytes = (end - first) * HEAT_PAGE_BYTES;
        if (madvise(start, bytes, MADV_POPULATE_READ) < 0 && errno == EINVAL) { /* before 5.14 */
            (void)mlock(start, bytes);
            (void)munlock(start, bytes);
        }
        (void)madvise(start, bytes, MADV_PAGEOUT);
    }
}

/* Only a mapping can send tmpfs to swap. Touching a page that is not there would make one. */
static void swap_out(int fd, const struct range_job *run, size_t length)
{
    size_t bytes = length * HEAT_RANGE_BYTES;
    char *base =
        mmap(NULL, bytes, PROT_READ, MAP_SHARED, fd, (off_t)(run->index * HEAT_RANGE_BYTES));
    if (base == MAP_FAILED)
        return;
    (void)munlock(base, bytes); /* the agent locks all that it maps */
    for (size_t i = 0; i < length; i++)
        page_out(base + i * HEAT_RANGE_BYTES, &run[i]);
    (void)munmap(base, bytes);
}

/* The kernel skips pages that are mapped, and starts writing those that are dirty. */
static void evict(struct heat_job *job, int fd, struct range_job *run, size_t length)
{
    uint64_t before[MAX_RUN];
    bool mapped = false;
    for (size_t i = 0; i < length; i++)
        before[i] = measure(job, fd, &run[i], &mapped);
    if (run->mapped && !mapped) {
        for (size_t i = 0; i < length; i++)
            run[i].outcome = RANGE_UNMAPPED;
        return;
    }
    if (run->swap_backed)
        swap_out(fd, run, length);
    else if (length > 1)
        (void)posix_fadvise(fd, (off_t)(run->index * HEAT_RANGE_BYTES),
                            (off_t)(length * HEAT_RANGE_BYTES), POSIX_FADV_DONTNEED);
    else
        advise_pages(fd, run, HEAT_RANGE_PAGES, POSIX_FADV_DONTNEED);
    for (size_t i = 0; i < length; i++) {
        run[i].moved_kib = (uint16_t)(sub_u64(before[i], measure(job, fd, &run[i], &mapped)) / KIB);
        run[i].outcome = RANGE_DONE;
        job->job.outcome.tried_bytes += before[i];
        /* A page written to a swap disk stays in the swap cache until it is reclaimed again. */
        if (run->swap_backed && job->swaps_to_disk)
            job->job.outcome.cold_anon_bytes += run[i].moved_kib * KIB;
        else
            job->job.outcome.reclaimed_bytes += run[i].moved_kib * KIB;
    }
}

static void read_back(const struct heat_job *job, int fd, struct range_job *range)
{
    bool mapped;
    uint64_t before = measure(job, fd, range, &mapped);
    advise_pages(fd, range, READAHEAD_PAGES, POSIX_FADV_WILLNEED);
    range->moved_kib = (uint16_t)(sub_u64(measure(job, fd, range, &mapped), before) / KIB);
    range->outcome = RANGE_DONE;
}

static bool is_whole(const struct range_job *range)
{
    return set_bytes(&range->pages) == HEAT_RANGE_BYTES;
}

static size_t run_length(const struct heat_job *job, size_t first)
{
    const struct range_job *run = &job->ranges[first];
    size_t length = 1;
    while (!job->job.order.rewarm && length < MAX_RUN && first + length < job->count &&
           is_whole(run) && is_whole(&run[length]) && same_file(&run[length].file, &run->file) &&
           run[length].index == run->index + length)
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
            learn_readahead(&tracker->table, &tracker->context, range);
            context->counters->rewarmed_bytes += range->moved_kib * KIB;
        } else {
            learn_eviction(&tracker->table, &tracker->context, range);
        }
    }
    tracker->survey_due_us = 0;
}

const struct engine heat_engine = {
    .counter = offsetof(struct report, heat_reclaimed_bytes),
    .open = open_engine,
    .prepare = prepare,
    .run = run,
    .finish = finish,
};
