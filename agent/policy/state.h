/* What the policy remembers between decisions. Zeroed, it is a fresh start. */
#pragma once

#include "agent/policy/gate.h"

/* The stages of a pass, in their order. */
enum scan_stage {
    SCAN_RESTING,
    SCAN_JUDGING,  /* whole mappings */
    SCAN_SWEEPING, /* single pages; only DAMON's passes have it */
    SCAN_MARKING,  /* for the next judging */
};

/* A look at page tables is a verdict only on the time since the look before it. */
struct scan_state {
    enum scan_stage stage;
    unsigned marked_kinds;    /* enum page_kinds: what the mappings engine can judge for it */
    uint64_t started_us;      /* the pass under way */
    uint64_t last_started_us; /* the last whole pass */
    uint64_t last_ended_us;
    uint64_t next_end; /* of the next window */
    uint64_t evict_window_bytes;
    uint64_t written_bytes;    /* to swap, in this pass */
    uint64_t swap_cache_bytes; /* when it began */
    uint64_t found_bytes;
    uint64_t taken_bytes;
    uint64_t cold_anon_bytes; /* from the last verdict */
    uint64_t cold_file_bytes;
    bool measured;
    bool barren; /* the last verdict was that next to nothing is cold */
    struct cpu_budget budget;
};

/* Takes cache in LRU order, in small steps, until something comes back. */
struct probe_state {
    uint64_t planned_us;
    uint64_t old_bytes; /* cache that has been there since the round was planned */
    uint64_t refault_bytes;
    uint64_t next_step_us;
    unsigned misses;
    bool running;
};

struct balance_state {
    uint64_t at_us;
    uint64_t file_cost_us; /* decaying sums of the time spent on refaults */
    uint64_t anon_cost_us;
    uint64_t streamed_at_us;
};

struct dirty_state {
    bool measured; /* the disk was seen writing flat out */
    uint64_t disk_bytes_per_s;
    bool outrun;              /* writers are faster than the disk */
    uint64_t confirmed_at_us; /* when the backlog last agreed with that, true or false */
    uint64_t limit_bytes;     /* 0 while the administrator's stands */
    uint64_t streamed_at_us;
};

struct handback_state {
    uint64_t settled_bytes; /* the least stranded memory since the last round */
    uint64_t wanted_since_us;
    uint64_t low_until_us;
    uint64_t charged_cpu_us;
    uint64_t freed_bytes; /* by reclaim, since the last round */
    struct cpu_budget budget;
};

struct policy_state {
    struct gate gate;
    struct order running[ENGINE_COUNT];
    uint64_t reclaimed_at_us;
    uint64_t scanned_bytes;
    uint64_t global_scanned_bytes;
    uint64_t kernel_scanned_at_us; /* the kernel's reclaim clears the bits that scans read */
    uint64_t lru_rests_until_us;
    uint64_t anon_owed_bytes; /* found cold or written to swap, for memory.reclaim to finish */
    uint64_t squeezed_at_us;
    uint64_t rewarm_due_us;
    uint64_t crowded_at_us; /* when free memory was last short; 0 while it has not been */
    uint64_t stirred_at_us;
    uint64_t stirred_footprint_bytes;
    struct scan_state sweep;
    struct scan_state mappings;
    struct probe_state probe;
    struct balance_state balance;
    struct dirty_state dirty;
    struct handback_state handback;
};

/* One decision in the making, as its parts see it. */
struct decision {
    const struct agent_config *config;
    const struct snapshot *snapshot;
    struct terms terms;
    struct policy_state *state;
    struct plan *plan;
};
