/*
 * The claim is always met: the host cannot test it without killing the programs of a guest that
 * tells the truth, and a liar can make it true with mlock. So this only shows who gains by it.
 */
#include "host/policy/excess.h"

#include "host/policy/shares.h"

static uint64_t claim_floor(const struct policy_guest *guest)
{
    return min_u64(guest->demand.floor_size_bytes + guest->estimate.overhead_bytes,
                   guest->demand.need_bytes);
}

/* The same division once more, but with only the floors ahead of the shares. */
void find_excess(const struct round *round)
{
    if (round->contended) {
        uint64_t left = shares_begin(round, claim_floor);
        meet_claims(round, claim_need, &left);
    }
    for (size_t i = 0; i < round->count; i++) {
        struct guest_demand *demand = &round->guests[i]->demand;
        uint64_t excess =
            demand->sharing ? sub_u64(demand->base_bytes, demand->stake.given_bytes) : 0;
        demand->excess_bytes = excess > tolerance(demand->base_bytes) ? excess : 0;
    }
}
