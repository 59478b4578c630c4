/* The agent's one decision function. It reads no clock and no file. */
#pragma once

#include "agent/policy/state.h"

void decide(const struct agent_config *config, struct policy_state *state,
            const struct snapshot *snapshot, struct plan *plan);

const char *activity_name(enum activity activity);

/* Fills in the report's figures that follow from the snapshot and the policy's state. */
void describe(const struct agent_config *config, const struct policy_state *state,
              const struct snapshot *snapshot, struct report *report);
