/* Pages out mappings that no process has touched since the last pass. It needs no DAMON. */
#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/pidfd.h>

#include "agent/engines/engine.h"
#include "agent/kernel/file.h"
#include "agent/kernel/memory.h"
#include "agent/kernel/smaps.h"
#include "common/cleanup.h"

#define SMALLEST_PROCESS_BYTES (8 * MIB)
#define SMALLEST_MAPPING_BYTES MIB
#define STEP_BYTES (8 * MIB)

struct mappings_job {
    struct job job;
    struct cgroup_ranks ranks;
    struct marked_processes before;
    struct marked_processes after;
    uint64_t unmapped_anon_bytes;
    bool lru_follows;
    int process; /* the one in hand: its directory in /proc */
    int pidfd;
    unsigned judged; /* the kinds of its pages that were marked in the last pass */
};

static int open_engine(struct engine_context *context, struct error *why)
{
    if (context->config->dry_run)
        return error_set(why, -ECANCELED, "a dry run leaves accessed bits alone");
    if (access("/proc/self/clear_refs", W_OK) < 0)
        return error_set(why, -ENOTSUP, "the kernel has no clear_refs (CONFIG_PROC_PAGE_MONITOR)");
    AUTO_FD int pidfd = pidfd_open(getpid(), 0);
    if (process_page_out(pidfd, 0, 0) < 0)
        return error_set(why, -errno, "process_madvise: %m");
    return 0;
}

static struct job *prepare(struct engine_context *context, const struct order *order)
{
    struct mappings_job *job = calloc(1, sizeof(*job));
    if (!job)
        return NULL;
    job->ranks = context->ranks;
    job->before = context->marked;
    job->lru_follows = (order->take & PAGES_ANON) && context->snapshot->engines[ENGINE_LRU].ready;
    return &job->job;
}

/* Goes in small steps, so that the order's limits hold. What is out already costs little. */
static uint64_t page_out(struct mappings_job *job, const struct mapping *mapping)
{
    struct job *base = &job->job;
    uint64_t taken = 0;
    for (uint64_t at = mapping->start; at < mapping->end && taken < mapping->resident_bytes;) {
        uint64_t total = base->outcome.tried_bytes + taken;
        if (total > 0 && (total >= base->order.bytes || out_of_time(base))) {
            base->outcome.unfinished = true;
            break;
        }
        uint64_t next = min_u64((at / STEP_BYTES + 1) * STEP_BYTES, mapping->end);
        uint64_t resident = process_resident_bytes(job->process);
        if (process_page_out(job->pidfd, at, next - at) < 0)
            break;
        taken += sub_u64(resident, process_resident_bytes(job->process));
        at = next;
    }
    return taken;
}

static void take_mapping(const struct mapping *mapping, void *data)
{
    struct mappings_job *job = data;
    struct outcome *outcome = &job->job.outcome;
    unsigned kind = mapping->file ? PAGES_FILE : PAGES_ANON;
    /* Others may be using shared pages. Dirty pages of a file may be tmpfs, and need swap. */
    uint64_t own = sub_u64(mapping->resident_bytes, mapping->shared_bytes);
    uint64_t cold = sub_u64(own, mapping->referenced_bytes);
    if (!(job->judged & kind) || mapping->locked || cold < SMALLEST_MAPPING_BYTES ||
        (mapping->file && (mapping->dirty_bytes || mapping->referenced_bytes)))
        return;

    bool take = (job->job.order.take & kind) && mapping->referenced_bytes == 0;
    uint64_t taken = take ? page_out(job, mapping) : 0;
    outcome->tried_bytes += taken;
    if (mapping->file) {
        outcome->reclaimed_bytes += taken;
        outcome->cold_file_bytes += sub_u64(cold, taken);
    } else {
        job->unmapped_anon_bytes += taken;
        outcome->cold_anon_bytes += sub_u64(cold, taken);
    }
}

static unsigned marked_kinds(const struct marked_processes *marked,
                             const struct marked_process *process)
{
    for (const struct marked_process *item = marked->items; item < marked->items + marked->count;
         item++)
        if (item->pid == process->pid && item->start_time == process->start_time)
            return item->kinds;
    return 0;
}

static void visit(struct mappings_job *job, int proc, const char *name)
{
    const char *digits = name;
    uint64_t pid = take_u64(&digits);
    if (pid > INT_MAX || (int)pid == getpid())
        return;
    AUTO_FD int dir = openat(proc, name, O_PATH | O_CLOEXEC);
    if (process_resident_bytes(dir) < SMALLEST_PROCESS_BYTES)
        return;
    /* The reads through dir that follow fail if the pidfd is of a later process. */
    AUTO_FD int pidfd = pidfd_open((int)pid, 0);
    unsigned look = job->job.order.look;
    struct marked_process process = {process_start_time(dir), (int)pid, look};
    char cgroup[PATH_MAX];
    job->process = dir;
    job->pidfd = pidfd;
    job->judged = marked_kinds(&job->before, &process) & look;
    if (job->ranks.count && process_cgroup(dir, cgroup, sizeof(cgroup)) == 0 &&
        cgroup_rank_of(&job->ranks, cgroup) == RANK_PROTECTED)
        return;

    if (job->judged)
        (void)smaps_read(dir, take_mapping, job);
    job->after.items[job->after.count++] = process;
}

static void mark(int proc, struct marked_process *process)
{
    char name[16];
    (void)snprintf(name, sizeof(name), "%d", process->pid);
    AUTO_FD int dir = openat(proc, name, O_PATH | O_CLOEXEC);
    if (smaps_clear(dir, process->kinds & PAGES_FILE, process->kinds & PAGES_ANON) < 0)
        process->kinds = 0;
}

static void run(struct job *base)
{
    struct mappings_job *job = (struct mappings_job *)base;
    AUTO_DIR DIR *proc = opendir("/proc");
    struct memory before;
    struct memory after;
    if (!proc || memory_read(false, &before) < 0)
        return;
    for (const struct dirent *entry;
         job->after.count < MAX_MARKED_PROCESSES && (entry = readdir(proc));)
        visit(job, dirfd(proc), entry->d_name);
    /* A page on its way to a swap disk is not free yet. */
    if (memory_read(false, &after) == 0)
        base->outcome.reclaimed_bytes += sub_u64(
            job->unmapped_anon_bytes, sub_u64(after.swap_cache_bytes, before.swap_cache_bytes));
    /* An unfinished pass keeps the old marks, and with them its verdict, for the next order. */
    if (base->outcome.unfinished)
        return;
    /* The LRU comes next for the rest, and needs the accessed bits to spare what is in use. */
    if (base->order.swapped_earlier ||
        (job->lru_follows && (job->unmapped_anon_bytes || base->outcome.cold_anon_bytes))) {
        job->after.count = 0;
        return;
    }
    for (size_t i = 0; i < job->after.count; i++)
        mark(dirfd(proc), &job->after.items[i]);
}

static void finish(struct engine_context *context, struct job *base)
{
    if (!base->outcome.unfinished)
        context->marked = ((struct mappings_job *)base)->after;
}

const struct engine mappings_engine = {
    .name = "mappings",
    .counter = offsetof(struct report, mappings_reclaimed_bytes),
    .open = open_engine,
    .prepare = prepare,
    .run = run,
    .finish = finish,
};
