/* How long until the next look. In a settled guest, looking is most of what the agent costs. */
#pragma once

#include "agent/policy/decision.h"

struct pace_state {
    uint64_t active_at_us;
    uint64_t footprint_bytes; /* at that time */
};

void plan_pace(struct decision *d, struct pace_state *state);
