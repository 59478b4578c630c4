/* Eviction by name: cold pages, streams that would crowd others out, and the squeeze. */
#pragma once

#include "agent/policy/decision.h"

struct rewarm_state {
    uint64_t squeezed_at_us;
    uint64_t due_us;
};

void plan_eviction(struct decision *d);

/* Reads back what a squeeze took, and what is about to be used. */
void plan_rewarm(struct decision *d, struct rewarm_state *state);
