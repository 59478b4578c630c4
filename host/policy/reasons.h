/* Says in words what was decided for a guest. Nothing that decides reads them. */
#pragma once

#include "host/policy/squeeze.h"

void explain_guest(const struct round *round, struct policy_guest *guest,
                   struct squeeze_change change);
