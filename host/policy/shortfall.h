/* Notices a guest that thrashes at its own limit while the pool has room. It steers nothing. */
#pragma once

#include "host/policy/round.h"

void find_shortfall(const struct round *round, struct policy_guest *guest);
