/* The figures that the host trades on: what is in use, what is cold, and what more would buy. */
#pragma once

#include "agent/policy/decide.h"

/* Fills in the report's figures that follow from the snapshot and the policy's state. */
void describe(const struct agent_config *config, const struct policy_state *state,
              const struct snapshot *snapshot, struct report *report);
