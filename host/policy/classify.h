/* Names the state of a guest, and with it what ebb may do to the guest. */
#pragma once

#include "host/policy/round.h"

void classify_guest(const struct round *round, struct policy_guest *guest);
