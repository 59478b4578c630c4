/* Steers vm.swappiness, so that the kernel takes more from whichever kind costs less to miss. */
#pragma once

#include "agent/policy/decision.h"

struct swappiness_state {
    uint64_t at_us;
    uint64_t file_cost_us; /* fading sums of the time spent on refaults */
    uint64_t anon_cost_us;
    uint64_t streamed_at_us;
};

void plan_swappiness(struct decision *d, struct swappiness_state *balance);
