/* DAMON on physical memory, through sysfs. Writes to its state can block: use a worker thread. */
#pragma once

#include "agent/kernel/cgroup.h"
#include "agent/policy/config.h"
#include "common/error.h"

enum damon_scheme {
    SCHEME_RECLAIM,
    SCHEME_PROMOTE,
    SCHEME_DEMOTE,
    SCHEME_COUNT,
};

struct damon_stats {
    uint64_t tried_regions;
    uint64_t tried_bytes;
    uint64_t applied_regions;
    uint64_t applied_bytes;
    uint64_t quota_exceeds;
};

/* What a scheme may touch. */
struct damon_scope {
    bool files;
    bool anon;
    bool evict; /* otherwise idle pages are only counted, and moved down the LRU */
    int cgroup_root;
    const struct cgroup_ranks *ranks;
};

/* Takes the sysfs interface, unless something else has it. Clears what a crashed run left. */
int damon_claim(struct error *err);
void damon_release(void);

/*
 * Goes once over a window of addresses. A page that was touched since the last time is marked;
 * one that was not is counted or evicted. -EBUSY if DAMON has been taken over.
 */
int damon_sweep(uint64_t start, uint64_t end, const struct damon_scope *scope,
                struct damon_stats *stats, uint64_t *cpu_us);

/* Continuous monitoring by regions, with the schemes of DAMON_RECLAIM and DAMON_LRU_SORT. */
struct damon_monitor {
    uint64_t memory_end;
    uint64_t cold_age_us;
    bool mglru;
    bool sorting;
    struct damon_scope scope;
    struct damon_config intervals;
    struct quota quota;
    struct sort_config sort;
};

/* Starts it, or changes it while it runs. */
int damon_monitor(const struct damon_monitor *monitor);

/* Counters since it started. */
int damon_monitor_stats(struct damon_stats stats[SCHEME_COUNT], uint64_t *cpu_us);
