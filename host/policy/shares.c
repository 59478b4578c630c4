#include "host/policy/shares.h"

/* Halvings that bring a petabyte for one share down to a byte for a million shares. */
#define BISECTIONS 70
#define NEWTON_STEPS 12 /* each crosses at least one bend, and halving takes over from there */

uint64_t shares_begin(const struct round *round, claim_fn start)
{
    uint64_t left = round->limit_bytes;
    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        uint64_t bytes = guest->demand.sharing ? start(guest) : held_bytes(guest);
        guest->demand.stake = (struct stake){.start_bytes = bytes, .given_bytes = bytes};
        left = sub_u64(left, bytes);
    }
    return left;
}

/* What a guest gets on top of what it has, when each share above the start is worth this much. */
static uint64_t portion(const struct guest_demand *demand, double bytes_per_share)
{
    double due = bytes_per_share * (double)demand->shares;
    uint64_t above_start = demand->stake.given_bytes - demand->stake.start_bytes;
    if (due >= (double)(int64_t)(above_start + demand->stake.claim_bytes))
        return demand->stake.claim_bytes;
    return sub_u64((uint64_t)(int64_t)due, above_start);
}

/* Also sums the shares of the guests whose portions would rise with the level. */
static uint64_t portions(const struct round *round, double bytes_per_share, uint64_t *rising)
{
    uint64_t sum = 0;
    *rising = 0;
    for (size_t i = 0; i < round->count; i++) {
        const struct guest_demand *demand = &round->guests[i]->demand;
        uint64_t bytes = demand->stake.claim_bytes ? portion(demand, bytes_per_share) : 0;
        sum += bytes;
        *rising += bytes > 0 && bytes < demand->stake.claim_bytes ? demand->shares : 0;
    }
    return sum;
}

/*
 * The worth of a share at which the claims just fit, to within a page for each guest. The sum is
 * piecewise linear in it, so Newton's method needs few passes; halving is the fallback.
 */
static double fair_level(const struct round *round, double high, uint64_t budget)
{
    uint64_t precision = 4 * KIB * round->count;
    double low = 0;
    double level = high / 2;

    for (int i = 0; i < NEWTON_STEPS + BISECTIONS; i++) {
        uint64_t rising;
        uint64_t sum = portions(round, level, &rising);
        if (sum <= budget && budget - sum <= precision)
            return level;
        *(sum > budget ? &high : &low) = level;
        if (rising && i < NEWTON_STEPS)
            level += ((double)budget - (double)precision / 2 - (double)sum) / (double)rising;
        if (level <= low || level >= high)
            level = (low + high) / 2;
    }
    return low;
}

bool meet_claims(const struct round *round, claim_fn claim, uint64_t *left)
{
    uint64_t sum = 0;
    double level = 0;
    for (size_t i = 0; i < round->count; i++) {
        struct guest_demand *demand = &round->guests[i]->demand;
        uint64_t goal = demand->sharing ? min_u64(claim(round->guests[i]), demand->cap_bytes) : 0;
        demand->stake.claim_bytes = sub_u64(goal, demand->stake.given_bytes);
        sum += demand->stake.claim_bytes;
        if (demand->stake.claim_bytes && (double)goal > level * (double)demand->shares)
            level = (double)goal / (double)demand->shares;
    }

    bool met = sum <= *left;
    if (!met)
        level = *left ? fair_level(round, level, *left) : 0;
    for (size_t i = 0; i < round->count && (met || *left); i++) {
        struct guest_demand *demand = &round->guests[i]->demand;
        if (demand->stake.claim_bytes)
            demand->stake.given_bytes += met ? demand->stake.claim_bytes : portion(demand, level);
    }
    *left = met ? *left - sum : 0;
    return met;
}
