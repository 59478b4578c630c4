/* Checks that a balloon follows its target, and that the host gets the memory. */
#pragma once

#include "host/policy/round.h"

void verify_guest(const struct round *round, struct policy_guest *guest);
