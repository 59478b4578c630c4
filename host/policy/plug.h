/* Has virtio-mem follow a guest's growth, and gives up for a while on what it cannot do. */
#pragma once

#include "host/policy/round.h"

void watch_plug(const struct round *round, struct policy_guest *guest);

/* The most that can be plugged for now. */
uint64_t plug_most_bytes(const struct round *round, const struct policy_guest *guest);

/* Call it after the balloon has been aimed, whose target it may move. */
void aim_plug(const struct round *round, struct policy_guest *guest);
