/* From what a guest holds and says to what it needs. Estimates rise at once and fall slowly. */
#pragma once

#include "host/policy/round.h"

/* Leaves its demand as if memory were free. */
void estimate_guest(const struct round *round, struct policy_guest *guest);
