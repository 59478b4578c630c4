/* The one owner of the accessed bits: only a pass clears them, or judges by them. */
#pragma once

#include "agent/policy/decision.h"

/* In their order. A stage with nothing to do is passed at once. */
enum pass_stage {
    PASS_RESTING,  /* for a cold age */
    PASS_JUDGING,  /* the mappings engine judges whole mappings by the last pass's marks */
    PASS_SWEEPING, /* DAMON judges each page, and marks it anew */
    PASS_DRAINING, /* memory.reclaim frees what those two found, and could not free */
    PASS_MARKING,  /* the mappings engine clears the bits */
};

/* What one pass leaves for the next to judge by. */
struct marks {
    uint64_t swept_at_us;  /* when DAMON began its last whole sweep; 0 for never */
    uint64_t marked_at_us; /* when the mappings engine began to mark */
    unsigned marked_kinds; /* enum page_kinds */
    uint64_t anon_bytes;   /* that there were to mark */
    uint64_t ended_us;
    uint64_t ended_awake_us;
};

/* The kernel's own reclaim, which takes the bits for itself. */
struct kernel_scans {
    uint64_t bytes;
    uint64_t global_bytes;
    uint64_t at_us;
};

struct pass {
    enum pass_stage stage;
    uint64_t entered_us;
    bool ordered;                  /* an engine has an order from this stage */
    uint64_t undisturbed_since_us; /* a later scan by the kernel is not of the pass's making */
    struct roles roles;
    struct marks marks;
    struct kernel_scans kernel;
    struct cpu_budget budget;
    unsigned owed;       /* passes until there is a verdict on memory that is new */
    unsigned samples;    /* how many of those sweep only a sample */
    uint64_t most_bytes; /* of programs and mapped files, when they were last owed */
    uint64_t monitored_us;
    uint64_t crowded_at_us; /* when free memory was last short; 0 while it has not been */

    uint64_t next_end; /* of the next window */
    uint64_t evict_window_bytes;
    bool only_marks;           /* this pass has had its verdict from a sample */
    uint64_t swap_cache_bytes; /* when the pass began */
    uint64_t written_bytes;    /* to swap, since then */
    uint64_t taken_bytes;
    uint64_t swept_cold_bytes;
    uint64_t drain_bytes;
    uint64_t tmpfs_bytes; /* written to swap by name, and not freed yet */

    /* The last verdict. */
    bool judged;
    uint64_t judged_bytes; /* the program memory that it is about */
    bool found_nothing;
    uint64_t cold_anon_bytes;
    uint64_t cold_mapped_bytes;
    uint64_t scattered_bytes;
};

void plan_pass(struct decision *d, struct pass *pass);
