/*
 * Raises a guest's ceiling above its own size, and lowers it again. The other stages take a guest
 * that has grown for one of that size.
 */
#pragma once

#include "host/policy/round.h"

/* Sets the guest's own size, its limit, and its ceiling between the two. */
void growth_read_terms(struct policy_guest *guest);

/* Sets the size that it would grow to, for the division to grant or not. */
void growth_seek(const struct round *round, struct policy_guest *guest);

/* Moves the ceiling, as far as the grant allows. */
void growth_follow_grant(const struct round *round, struct policy_guest *guest);
