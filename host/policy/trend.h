/* Where a guest is heading. Whether it gains, streams or stalls is judged here alone. */
#pragma once

#include "host/policy/round.h"

#define GROWTH_NOISE_BYTES_PER_S (8 * MIB) /* an emulating QEMU's own memory grows by less */

void track_growth(struct guest_estimate *estimate, const struct guest_snapshot *seen);

/* Call once for each new report. */
void trend_take_signals(const struct round *round, struct policy_guest *guest);

bool shows_gain(const struct guest_signals *signals);
void judge_trend(const struct round *round, struct policy_guest *guest);
