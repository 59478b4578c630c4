/* The target that goes with a squeeze's state, and the steps by which it gets there. */
#pragma once

#include "host/policy/round.h"

void aim_balloon(const struct round *round, struct policy_guest *guest, enum squeeze_state before);
