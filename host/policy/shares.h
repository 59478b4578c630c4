/* Divides memory by shares, in rounds of claims, among the guests that take part. */
#pragma once

#include "host/policy/round.h"

typedef uint64_t (*claim_fn)(const struct policy_guest *guest);

/* Charges the others, and gives each of these its start. Returns what is left of the limit. */
uint64_t shares_begin(const struct round *round, claim_fn start);

/* Raises each guest towards its claim, out of *left. Returns whether all claims were met. */
bool meet_claims(const struct round *round, claim_fn claim, uint64_t *left);

static inline uint64_t claim_need(const struct policy_guest *guest)
{
    return guest->demand.need_bytes;
}
