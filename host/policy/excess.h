/* Finds the guests that are above their share by what they say they cannot evict. */
#pragma once

#include "host/policy/round.h"

void find_excess(const struct round *round);
