/*
 * The kernel settings that the agent changes. Each is written to a journal before it changes, so
 * that the next run can put it back after a crash.
 */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

enum tunable_id {
    TUNABLE_SWAPPINESS,
    TUNABLE_DIRTY_BYTES,
    TUNABLE_DIRTY_BACKGROUND_BYTES,
    TUNABLE_REPORTING_ORDER,
    TUNABLE_PERCPU_FRACTION,
    TUNABLE_CACHE_PRESSURE,
    TUNABLE_DAMON_STAT,
    TUNABLE_ONLINE_POLICY,
    TUNABLE_AUTO_ONLINE,
    TUNABLE_COUNT,
};

/* The kernel has words for these two. */
enum {
    ONLINE_POLICY_CONTIGUOUS,
    ONLINE_POLICY_AUTO_MOVABLE,
};

enum {
    AUTO_ONLINE_OFF,
    AUTO_ONLINE_ANY,
    AUTO_ONLINE_KERNEL,
    AUTO_ONLINE_MOVABLE,
};

/* The dirty limits are each either bytes or a ratio: setting one form zeroes the other. */
struct tunable_value {
    uint64_t value; /* UNKNOWN if the kernel has no such setting */
    uint64_t ratio;
};

struct tunables {
    const char *root; /* "" but in tests */
    char journal[PATH_MAX];
    struct tunable_value own[TUNABLE_COUNT]; /* the administrator's */
    uint64_t ours[TUNABLE_COUNT];            /* UNKNOWN while that one stands */
    bool complained;
};

void tunables_init(struct tunables *tunables, const char *root, const char *state_dir);

/* Puts back what a crashed run left changed. Returns how many settings that was. */
int tunables_recover(struct tunables *tunables);

/* Notices what the administrator has changed. That value is then the one to go back to. */
void tunables_refresh(struct tunables *tunables);

/* UNKNOWN puts the administrator's value back. Nothing changes if the journal cannot be written. */
int tunables_set(struct tunables *tunables, enum tunable_id id, uint64_t value);
void tunables_restore(struct tunables *tunables);

uint64_t tunables_now(const struct tunables *tunables, enum tunable_id id);
