/* The first step of enforcement: what the agent is asked to do. */
#pragma once

#include "host/policy/round.h"

void lease_guest(const struct round *round, struct policy_guest *guest);
