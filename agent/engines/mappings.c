/* Pages out mappings that no process has touched since the last pass. It needs no DAMON. */
#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/pidfd.h>

#include "agent/engines/engine.h"
#include "agent/kernel/file.h"
#include "agent/kernel/smaps.h"
#include "common/cleanup.h"

#define SMALLEST_PROCESS_BYTES (8 * MIB)
#define SMALLEST_MAPPING_BYTES MIB

struct mappings_job {
    struct job job;
    struct cgroup_ranks ranks;
    struct marked_processes before;
    struct marked_processes after;
    int pidfd;       /* of the process in hand */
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
    (void)order;
    struct mappings_job *job = calloc(1, sizeof(*job));
    if (!job)
        return NULL;
    job->ranks = context->ranks;
    job->before = context->marked;
    return &job->job;
}

static void take_mapping(const struct mapping *mapping, void *data)
{
    struct mappings_job *job = data;
    struct outcome *outcome = &job->job.outcome;
    const struct order *order = &job->job.order;
    unsigned kind = mapping->file ? PAGES_FILE : PAGES_ANON;
    /* Others may be using shared pages. Dirty pages of a file may be tmpfs, and need swap. */
    uint64_t own = sub_u64(mapping->resident_bytes, mapping->shared_bytes);
    uint64_t cold = sub_u64(own, mapping->referenced_bytes);
    if (!(job->judged & kind) || mapping->locked || cold < SMALLEST_MAPPING_BYTES ||
        (mapping->file && (mapping->dirty_bytes || mapping->referenced_bytes)))
        return;

    uint64_t allowed = sub_u64(order->bytes, outcome->tried_bytes);
    uint64_t tried = 0;
    if ((order->take & kind) && mapping->referenced_bytes == 0 &&
        monotonic_us() < job->job.deadline_us) {
        /* Of a mapping too large for the quota, a later pass finds the rest. */
        uint64_t length = mapping->end - mapping->start;
        tried = min_u64(cold, allowed) / MIB * MIB;
        if (cold > allowed)
            length = min_u64(length, (length - mapping->resident_bytes + tried) / MIB * MIB);
        if (tried == 0 || process_page_out(job->pidfd, mapping->start, length) < 0)
            tried = 0;
    }
    outcome->tried_bytes += tried;
    if (mapping->file)
        outcome->cold_file_bytes += cold - tried;
    else
        outcome->cold_anon_bytes += cold; /* what went to swap stays in its cache for now */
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
    uint64_t resident = process_resident_bytes(dir);
    if (resident < SMALLEST_PROCESS_BYTES)
        return;
    /* The reads through dir that follow fail if the pidfd is of a later process. */
    AUTO_FD int pidfd = pidfd_open((int)pid, 0);
    unsigned look = job->job.order.look;
    struct marked_process process = {process_start_time(dir), (int)pid, look};
    char cgroup[PATH_MAX];
    job->pidfd = pidfd;
    job->judged = marked_kinds(&job->before, &process) & look;
    if (job->ranks.count && process_cgroup(dir, cgroup, sizeof(cgroup)) == 0 &&
        cgroup_rank_of(&job->ranks, cgroup) == RANK_PROTECTED)
        return;

    uint64_t tried_before = job->job.outcome.tried_bytes;
    if (job->judged)
        (void)smaps_read(dir, take_mapping, job);
    job->job.outcome.reclaimed_bytes += min_u64(job->job.outcome.tried_bytes - tried_before,
                                                sub_u64(resident, process_resident_bytes(dir)));
    if (smaps_clear(dir, look & PAGES_FILE, look & PAGES_ANON) == 0)
        job->after.items[job->after.count++] = process;
}

static void run(struct job *base)
{
    struct mappings_job *job = (struct mappings_job *)base;
    AUTO_DIR DIR *proc = opendir("/proc");
    for (const struct dirent *entry;
         proc && job->after.count < MAX_MARKED_PROCESSES && (entry = readdir(proc));)
        visit(job, dirfd(proc), entry->d_name);
}

static void finish(struct engine_context *context, struct job *base)
{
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
