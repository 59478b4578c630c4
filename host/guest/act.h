/* Carries out a guest's plan. */
#pragma once

#include "host/guest/guest.h"

/* Carries out policy.plan. */
void guest_act(struct guest *guest);

/* Ends the lease and lets go of the balloon. Returns true when there is nothing to wait for. */
bool guest_release(struct guest *guest);
