/* Steers the dirty limits, in a squeeze and while a stream is written. */
#pragma once

#include "agent/policy/decision.h"

struct dirty_state {
    bool measured; /* the disk was seen writing flat out */
    uint64_t disk_bytes_per_s;
    bool outrun;              /* writers are faster than the disk */
    uint64_t confirmed_at_us; /* when the backlog last agreed with that, true or false */
    uint64_t limit_bytes;     /* 0 while the administrator's stands */
    uint64_t streamed_at_us;
};

void plan_dirty_limit(struct decision *d, struct dirty_state *dirty);
