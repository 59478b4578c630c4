/*
 * Finds the guests that get more than their share by saying that their memory cannot be evicted.
 * The claim is always met: the host cannot test it without killing the programs of a guest that
 * tells the truth, and a liar can make it true with mlock. So this only shows who gains by it.
 */
#include "host/policy/stages.h"

#define BISECTIONS 40

static uint64_t floor_bytes(const struct policy_guest *guest)
{
    return guest->demand.floor_size_bytes + guest->estimate.overhead_bytes;
}

/* What a guest would get if only its floor came first, and a share were worth this much. */
static uint64_t share_bytes(const struct policy_guest *guest, double bytes_per_share)
{
    double due = (double)floor_bytes(guest) + bytes_per_share * (double)guest->demand.shares;
    return due < (double)guest->demand.need_bytes ? (uint64_t)due : guest->demand.need_bytes;
}

static bool shares_fit(const struct round *round, double bytes_per_share)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < round->count; i++) {
        const struct policy_guest *guest = round->guests[i];
        sum += guest->demand.sharing ? share_bytes(guest, bytes_per_share) : held_bytes(guest);
    }
    return sum <= round->limit_bytes;
}

static double worth_of_a_share(const struct round *round, double high)
{
    double low = 0;
    for (int i = 0; i < BISECTIONS; i++) {
        double middle = (low + high) / 2;
        *(shares_fit(round, middle) ? &low : &high) = middle;
    }
    return low;
}

/* The worth of a share at which no guest's claim would be above its share. */
static double dearest_claim(const struct round *round)
{
    double most = 0;
    for (size_t i = 0; i < round->count; i++) {
        const struct policy_guest *guest = round->guests[i];
        double claim = (double)sub_u64(guest->demand.base_bytes, floor_bytes(guest));
        if (guest->demand.sharing && claim > most * (double)guest->demand.shares)
            most = claim / (double)guest->demand.shares;
    }
    return most;
}

static bool is_out_of_the_policys_hands(enum reason reason)
{
    return reason == REASON_OPERATOR || reason == REASON_FAILED;
}

void find_excess(const struct round *round)
{
    double dearest = round->contended ? dearest_claim(round) : 0;
    bool any = dearest > 0 && !shares_fit(round, dearest);
    double worth = any ? worth_of_a_share(round, dearest) : 0;

    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        uint64_t base = guest->demand.base_bytes;
        uint64_t excess =
            any && guest->demand.sharing ? sub_u64(base, share_bytes(guest, worth)) : 0;

        guest->demand.excess_bytes = excess > tolerance(base) ? excess : 0;
        if (guest->demand.excess_bytes && !is_out_of_the_policys_hands(guest->plan.reason))
            guest->plan.reason = REASON_UNEVICTABLE;
        else if (guest->plan.reason == REASON_UNEVICTABLE) /* it stood while the guest was held */
            guest->plan.reason = REASON_SHARE;
    }
}
