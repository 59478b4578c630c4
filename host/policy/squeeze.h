/* When a balloon goes in and when it comes out: the one place where its state changes. */
#pragma once

#include "host/policy/round.h"

/* What one decision did to the state. */
struct squeeze_change {
    enum squeeze_state from;
    enum reason release; /* why the balloon was let go, if it was; otherwise REASON_COUNT */
};

struct squeeze_change advance_squeeze(const struct round *round, struct policy_guest *guest);

/* The balloon stays as it is: it is out of reach, or the guest has yet to be heard. */
bool is_frozen(const struct round *round, const struct policy_guest *guest);

bool awaits_trim(const struct policy_guest *guest);
