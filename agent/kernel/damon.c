#include "agent/kernel/damon.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <string.h>

#include "agent/kernel/file.h"
#include "common/cleanup.h"
#include "common/units.h"

#define ADMIN "/sys/kernel/mm/damon/admin/kdamonds/"
#define STATE ADMIN "0/state"
#define CONTEXT ADMIN "0/contexts/0/"

/* Physical monitoring ignores the update interval, so an odd one can mark the context as ours. */
#define MARK_PATH CONTEXT "monitoring_attrs/intervals/update_us"
#define MARK UINT64_C(3600000235)

/*
 * A sweep wants DAMON's page-by-page "young" filter without its sampling, because a sample clears
 * a page's accessed bit, and a used page (perhaps a huge one) would then be swept as idle.
 *
 * So the one region begins just below the window and runs on far beyond RAM, and an address filter
 * cuts the window out. The first sample falls in the void or, where DAMON's random numbers have 32
 * bits, in the region's first page, which is in a guard that is not swept. Later samples fall in
 * the window or above it, which a pass from the top down has swept already. The scheme matches
 * only huge regions, so it cannot run on the window twice, even if the agent dies. The newest
 * kernels join the window to the void again at once, and have a limit on runs to use instead.
 */
#define GUARD_BYTES (2 * MIB)
#define VOID_BYTES ((UINT64_C(1) << 50) + 4096)
#define HUGE_REGION_BYTES (UINT64_C(1) << 46)
#define SWEEP_SAMPLE_US (50 * MSEC)
#define SWEEP_AGGREGATION_US (3600 * SEC)
#define SWEEP_POLLS 100
#define FEWEST_REGIONS 3

/* Writes many files, and keeps the first error. */
struct writer {
    char base[128];
    int error;
};

static void put(struct writer *writer, const char *name, const char *text)
{
    char path[256];
    (void)snprintf(path, sizeof(path), "%s%s", writer->base, name);
    if (writer->error == 0)
        writer->error = file_write(AT_FDCWD, path, text);
}

static void put_u64(struct writer *writer, const char *name, uint64_t value)
{
    char text[24];
    (void)snprintf(text, sizeof(text), "%" PRIu64, value);
    put(writer, name, text);
}

__attribute__((format(printf, 2, 3))) static void enter(struct writer *writer, const char *format,
                                                        ...)
{
    va_list args;
    va_start(args, format);
    (void)vsnprintf(writer->base, sizeof(writer->base), format, args);
    va_end(args);
}

static bool is_ours(void)
{
    return file_read_u64(AT_FDCWD, MARK_PATH) == MARK;
}

static bool is_running(void)
{
    char state[8];
    return file_read(AT_FDCWD, STATE, state, sizeof(state)) == 0 && strcmp(state, "on") == 0;
}

static void put_context(struct writer *writer, const struct damon_config *intervals, uint64_t start,
                        uint64_t end, unsigned schemes)
{
    enter(writer, CONTEXT "monitoring_attrs/");
    put_u64(writer, "intervals/sample_us", intervals->sample_us);
    put_u64(writer, "intervals/aggr_us", intervals->aggregation_us);
    put_u64(writer, "nr_regions/min", intervals->min_regions);
    put_u64(writer, "nr_regions/max", intervals->max_regions);
    enter(writer, CONTEXT);
    put_u64(writer, "targets/0/regions/0/start", start);
    put_u64(writer, "targets/0/regions/0/end", end);
    if (file_read_u64(AT_FDCWD, CONTEXT "schemes/nr_schemes") != schemes)
        put_u64(writer, "schemes/nr_schemes", schemes);
}

struct pattern {
    uint64_t min_bytes;
    uint64_t min_accesses;
    uint64_t max_accesses;
    uint64_t min_age;
};

static void put_scheme(struct writer *writer, enum damon_scheme scheme, const char *action,
                       struct pattern pattern)
{
    enter(writer, CONTEXT "schemes/%d/", scheme);
    put(writer, "action", action);
    put_u64(writer, "access_pattern/sz/min", pattern.min_bytes);
    put_u64(writer, "access_pattern/sz/max", ULONG_MAX);
    put_u64(writer, "access_pattern/nr_accesses/min", pattern.min_accesses);
    put_u64(writer, "access_pattern/nr_accesses/max", pattern.max_accesses);
    put_u64(writer, "access_pattern/age/min", pattern.min_age);
    put_u64(writer, "access_pattern/age/max", UINT_MAX);
}

static void limit_runs(struct writer *writer, uint64_t runs)
{
    if (access(CONTEXT "schemes/0/stats/max_nr_snapshots", F_OK) == 0)
        put_u64(writer, "stats/max_nr_snapshots", runs);
}

struct filters {
    struct writer *writer; /* NULL to only count */
    enum damon_scheme scheme;
    unsigned count;
};

/* Pages for which the type's test gives `matching` are left alone. */
static bool add_filter(struct filters *filters, const char *type, bool matching)
{
    unsigned index = filters->count++;
    if (!filters->writer)
        return false;
    enter(filters->writer, CONTEXT "schemes/%d/filters/%u/", filters->scheme, index);
    put(filters->writer, "type", type);
    put(filters->writer, "matching", matching ? "Y" : "N");
    return true;
}

/* DAMON matches one memory cgroup exactly, so each one in a protected subtree needs a filter. */
static bool add_cgroup_filter(int dir, const char *path, void *data)
{
    struct filters *filters = data;
    bool has_memory = faccessat(dir, "memory.stat", F_OK, 0) == 0;
    if (has_memory && add_filter(filters, "memcg", true))
        put(filters->writer, "memcg_path", path);
    return has_memory;
}

/* "All but this range" cannot be used: 6.12 tests it on each page too, and then skips them all. */
static void skip_addresses(struct filters *filters, uint64_t start, uint64_t end)
{
    if (start < end && add_filter(filters, "addr", true)) {
        put_u64(filters->writer, "addr_start", start);
        put_u64(filters->writer, "addr_end", end);
    }
}

static void add_filters(struct filters *filters, const struct damon_scope *scope, uint64_t start,
                        uint64_t end)
{
    if (end) {
        skip_addresses(filters, 0, start);
        skip_addresses(filters, end, 2 * VOID_BYTES);
    }
    if (scope->anon != scope->files)
        add_filter(filters, "anon", scope->files);
    for (size_t i = 0; scope->ranks && i < scope->ranks->count; i++)
        if (scope->ranks->ranks[i] == RANK_PROTECTED)
            cgroup_walk(scope->cgroup_root, scope->ranks->paths[i], add_cgroup_filter, filters);
    if (filters->scheme == SCHEME_RECLAIM)
        add_filter(filters, "young", true);
}

static void put_filters(struct writer *writer, enum damon_scheme scheme,
                        const struct damon_scope *scope, uint64_t start, uint64_t end)
{
    struct filters counted = {NULL, scheme, 0};
    struct filters written = {writer, scheme, 0};
    add_filters(&counted, scope, start, end);
    enter(writer, CONTEXT "schemes/%d/", scheme);
    put_u64(writer, "filters/nr_filters", counted.count);
    add_filters(&written, scope, start, end);
    if (written.count != counted.count && writer->error == 0)
        writer->error = -EAGAIN; /* a cgroup came or went meanwhile */
}

static int put_sweep(uint64_t start, uint64_t end, const struct damon_scope *scope)
{
    const struct damon_config intervals = {
        .sample_us = SWEEP_SAMPLE_US,
        .aggregation_us = SWEEP_AGGREGATION_US,
        .min_regions = FEWEST_REGIONS,
        .max_regions = FEWEST_REGIONS,
    };
    struct writer writer = {0};
    put_context(&writer, &intervals, start, start + VOID_BYTES, 1);
    put_scheme(&writer, SCHEME_RECLAIM, scope->evict ? "pageout" : "lru_deprio",
               (struct pattern){.min_bytes = HUGE_REGION_BYTES, .max_accesses = UINT_MAX});
    put_u64(&writer, "apply_interval_us", SWEEP_SAMPLE_US);
    limit_runs(&writer, 1);
    put_filters(&writer, SCHEME_RECLAIM, scope, start ? start + GUARD_BYTES : 0, end);
    return writer.error;
}

static const char *other_owner(void)
{
    static const char *const modules[] = {"damon_reclaim", "damon_lru_sort", "damon_stat"};
    char path[64];
    char text[8];
    for (size_t i = 0; i < COUNT_OF(modules); i++) {
        (void)snprintf(path, sizeof(path), "/sys/module/%s/parameters/enabled", modules[i]);
        if (file_read(AT_FDCWD, path, text, sizeof(text)) == 0 && text[0] == 'Y')
            return modules[i];
    }
    return file_read_u64(AT_FDCWD, ADMIN "nr_kdamonds") > 0 ? "another program" : NULL;
}

int damon_claim(struct error *err)
{
    if (access(ADMIN "nr_kdamonds", F_OK) < 0)
        return error_set(err, -errno, errno == ENOENT ? "the kernel has no DAMON" : "%m");
    damon_release();
    const char *owner = other_owner();
    if (owner)
        return error_set(err, -EBUSY, "DAMON is in use by %s", owner);

    struct writer writer = {.base = ADMIN};
    put(&writer, "nr_kdamonds", "1");
    put(&writer, "0/contexts/nr_contexts", "1");
    enter(&writer, CONTEXT);
    put_u64(&writer, "monitoring_attrs/intervals/update_us", MARK);
    put(&writer, "operations", "paddr");
    put(&writer, "targets/nr_targets", "1");
    put(&writer, "targets/0/regions/nr_regions", "1");
    int r = writer.error ? writer.error
                         : put_sweep(0, GUARD_BYTES, &(struct damon_scope){.anon = true});
    if (r == 0)
        return 0;
    (void)file_write(AT_FDCWD, ADMIN "nr_kdamonds", "0");
    if (writer.error)
        return error_set(err, r, "cannot set DAMON up: %s", strerror(-r));
    return error_set(err, r, "this DAMON cannot check single pages (6.10 or later can)");
}

void damon_release(void)
{
    if (!is_ours())
        return;
    (void)file_write(AT_FDCWD, STATE, "off");
    (void)file_write(AT_FDCWD, ADMIN "nr_kdamonds", "0");
}

static int read_stats(struct damon_stats *stats, unsigned count, uint64_t *cpu_us)
{
    char path[128];
    int r = file_write(AT_FDCWD, STATE, "update_schemes_stats");
    for (unsigned i = 0; r == 0 && i < count; i++) {
        (void)snprintf(path, sizeof(path), CONTEXT "schemes/%u/stats", i);
        AUTO_FD int dir = open(path, O_PATH | O_CLOEXEC);
        stats[i] = (struct damon_stats){
            .tried_regions = known_or(file_read_u64(dir, "nr_tried"), 0),
            .tried_bytes = known_or(file_read_u64(dir, "sz_tried"), 0),
            .applied_regions = known_or(file_read_u64(dir, "nr_applied"), 0),
            .applied_bytes = known_or(file_read_u64(dir, "sz_applied"), 0),
            .quota_exceeds = known_or(file_read_u64(dir, "qt_exceeds"), 0),
        };
    }
    (void)snprintf(path, sizeof(path), "/proc/%" PRIu64 "/schedstat",
                   file_read_u64(AT_FDCWD, ADMIN "0/pid"));
    *cpu_us = known_or(file_read_u64(AT_FDCWD, path), 0) / 1000;
    return r;
}

int damon_sweep(uint64_t start, uint64_t end, const struct damon_scope *scope,
                struct damon_stats *stats, uint64_t *cpu_us)
{
    *stats = (struct damon_stats){0};
    if (!is_ours())
        return -EBUSY;
    int r = put_sweep(start, end, scope);
    if (r == 0)
        r = file_write(AT_FDCWD, STATE, "on");
    if (r < 0)
        return r;
    /* Each request waits for the kernel thread, and for 100 ms at least. */
    for (int poll = 0; r == 0 && stats->tried_regions == 0; poll++)
        r = poll < SWEEP_POLLS ? read_stats(stats, 1, cpu_us) : -ETIMEDOUT;
    (void)file_write(AT_FDCWD, STATE, "off");
    return r;
}

static void put_quota(struct writer *writer, const struct quota *quota, bool by_age)
{
    put_u64(writer, "quotas/ms", (quota->time_us + MSEC - 1) / MSEC);
    put_u64(writer, "quotas/bytes", quota->bytes);
    put_u64(writer, "quotas/reset_interval_ms", quota->reset_us / MSEC);
    put_u64(writer, "quotas/weights/age_permil", by_age);
    put_u64(writer, "quotas/weights/nr_accesses_permil", !by_age);
}

static void put_sorting(struct writer *writer, const struct damon_monitor *monitor,
                        enum damon_scheme scheme, const char *action, struct pattern pattern)
{
    const struct watermarks *marks = &monitor->sort.watermarks;
    struct quota half = monitor->sort.quota;
    half.time_us /= 2;
    put_scheme(writer, scheme, action, pattern);
    put_quota(writer, &half, scheme == SCHEME_DEMOTE);
    put(writer, "watermarks/metric", "free_mem_rate");
    put_u64(writer, "watermarks/interval_us", marks->interval_us);
    put_u64(writer, "watermarks/high", marks->high_ppm / 1000);
    put_u64(writer, "watermarks/mid", marks->mid_ppm / 1000);
    put_u64(writer, "watermarks/low", marks->low_ppm / 1000);
    /* Under MGLRU a file that is hot through read() looks cold, and must not be demoted. */
    struct damon_scope scope = monitor->scope;
    scope.anon = true;
    scope.files = scheme == SCHEME_PROMOTE || !monitor->mglru;
    scope.ranks = scheme == SCHEME_DEMOTE ? scope.ranks : NULL;
    put_filters(writer, scheme, &scope, 0, 0);
}

int damon_monitor(const struct damon_monitor *monitor)
{
    const struct damon_config *intervals = &monitor->intervals;
    uint64_t samples = intervals->aggregation_us / intervals->sample_us;
    struct writer writer = {0};
    if (!is_ours())
        return -EBUSY;
    put_context(&writer, intervals, 0, monitor->memory_end, monitor->sorting ? SCHEME_COUNT : 1);
    put_scheme(
        &writer, SCHEME_RECLAIM, monitor->scope.evict ? "pageout" : "stat",
        (struct pattern){
            .min_age = min_u64(monitor->cold_age_us / intervals->aggregation_us + 1, UINT_MAX)});
    put_u64(&writer, "apply_interval_us", 0);
    limit_runs(&writer, 0);
    put_quota(&writer, &monitor->quota, true);
    put_filters(&writer, SCHEME_RECLAIM, &monitor->scope, 0, 0);
    if (monitor->sorting) {
        uint64_t hot = max_u64(scale_u64(samples, monitor->sort.hot_ppm, PPM), 1);
        put_sorting(&writer, monitor, SCHEME_PROMOTE, "lru_prio",
                    (struct pattern){.min_accesses = hot, .max_accesses = UINT_MAX});
        put_sorting(
            &writer, monitor, SCHEME_DEMOTE, "lru_deprio",
            (struct pattern){.min_age = min_u64(
                                 monitor->sort.cold_age_us / intervals->aggregation_us, UINT_MAX)});
    }
    return writer.error ? writer.error
                        : file_write(AT_FDCWD, STATE, is_running() ? "commit" : "on");
}

int damon_monitor_stats(struct damon_stats stats[SCHEME_COUNT], uint64_t *cpu_us)
{
    return is_ours() ? read_stats(stats, SCHEME_COUNT, cpu_us) : -EBUSY;
}
