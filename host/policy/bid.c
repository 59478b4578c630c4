#include "host/policy/bid.h"

#include <math.h>

#include "host/policy/estimate.h"

/*
 * A curve is a guest's word, so a price alone would let a liar take everything. At a worth at which
 * its whole size would save a guest this part of its time, only shares can take its memory. A guest
 * that waits for its disk to read evenly used data is always above it, by four times or more.
 */
#define BELIEVED_PPM (PPM / 4)

#define LEASE_LAG_US (300 * MSEC) /* a reading, a decision and the agent's next look */

int last_believed_notch(uint64_t limit_size_bytes)
{
    uint64_t price = BELIEVED_PPM * GIB / max_u64(limit_size_bytes, MIB);
    int notch = WEIGHED_NOTCH;
    while (notch < PRICE_COUNT - 1 && price_at_notch((size_t)notch) < price)
        notch++;
    return notch;
}

/* It has stayed above its grant for longer than the means that are open to ebb can take. */
static bool is_overdue(const struct moment *now, const struct policy_guest *guest)
{
    const struct enforcement *means = &guest->means;
    uint64_t patience_us = guest->standing.state == STATE_BOOTING ? now->config->boot_grace_us
                           : guest->standing.ballooned            ? 2 * REPORTING_PATIENCE_US
                                                                  : REPORTING_PATIENCE_US / 2;
    bool shrinks = means->hold.grip != HOLD_NONE &&
                   since_us(now->now_us, means->balloon.inflated_us) < REPORTING_PATIENCE_US / 2;
    return known(means->over_us) && now->now_us - means->over_us >= patience_us && !shrinks &&
           is_over_grant(guest);
}

/*
 * A guest under a limit cannot show that it would grow, so it gets some room to try. With no
 * balloon in, it always gets a little, or each page that it took in would push out one in use.
 */
static uint64_t trial_bytes(const struct policy_guest *guest, uint64_t lot_bytes)
{
    bool limited =
        known(guest->plan.footprint_bytes) || is_squeezed(guest) || guest->growth.sought_size_bytes;
    if (limited && suffers(guest))
        return lot_bytes + guest->bounds.margin_bytes;
    return limited && !is_squeezed(guest) && !is_streaming(guest) ? guest->bounds.margin_bytes / 4
                                                                  : 0;
}

/* The bytes that it wants while memory is free. */
static void bid_for_room(const struct policy_guest *guest, struct bid *bid)
{
    uint64_t *bytes = bid->bytes - STREAM_NOTCH;
    bool cramped = is_held(guest) || guest->growth.sought_size_bytes;
    bytes[KEEP_NOTCH] =
        bid->streams ? bytes[0] : clamp_u64(cost_bytes(guest), bytes[0], cap_bytes(guest));
    bytes[ROOM_NOTCH] = cramped && !bid->streams ? cap_bytes(guest) : bytes[KEEP_NOTCH];
    bytes[STREAM_NOTCH] = bid->streams ? cap_bytes(guest) : bytes[ROOM_NOTCH];
}

static void bid_by_worth(const struct policy_guest *guest, struct bid *bid)
{
    const struct estimate *estimate = &guest->estimate;
    uint64_t cap = cap_bytes(guest);
    uint64_t optional = spare_bytes(guest, bid->last_notch);
    uint64_t kept = sub_u64(estimate->level_bytes, optional);
    uint64_t lacks = lacking_bytes(guest, bid->last_notch);
    uint64_t growth = growth_within(guest, LOOKAHEAD_US);
    /* It may stall on what no report counts, such as its kernel's own memory. */
    bool starves = guest->trend.distressed && is_squeezed(guest) && !lacking_bytes(guest, 0);
    uint64_t lag = is_gaining(guest) ? growth_within(guest, LEASE_LAG_US) : 0;
    uint64_t firm = starves ? cap : kept + max_u64(lacks, lag);
    uint64_t soon = max_u64(firm, kept + (is_gaining(guest) ? growth : 0));
    /* Room comes in lots that it soon fills, since others lose their data at once to make it. */
    uint64_t lot = known_or(guest->seen.signals.gain_bytes_per_s, 0) * (LOOKAHEAD_US / SEC);
    uint64_t trial = trial_bytes(guest, lot);

    /* The part of its floor that a guest does not use is lent to the others, until it grows. */
    uint64_t base = min_u64(estimate->due_size_bytes + estimate->overhead_bytes,
                            max_u64(cost_bytes(guest) + growth, firm));
    /* Only shares win it room to grow, even for what it could not evict. */
    bid->base_bytes = min_u64(base, estimate->cap_bytes);
    bid->firm_bytes = min_u64(max_u64(firm, base), cap);

    for (int notch = bid->last_notch; notch >= 0; notch--) {
        uint64_t bought = optional - spare_bytes(guest, notch) +
                          min_u64(lacking_bytes(guest, notch) - lacks, lot);
        bid->full_bytes = clamp_u64(soon + bought, bid->firm_bytes, cap);
        bid->bytes[notch - STREAM_NOTCH] =
            min_u64(bid->full_bytes + (notch < WEIGHED_NOTCH ? trial : 0), cap);
    }
}

struct bid bid_of(const struct moment *now, bool hurried, const struct policy_guest *guest)
{
    uint64_t cost = cost_bytes(guest);
    struct bid bid = {.last_notch = WEIGHED_NOTCH};
    if (!can_shrink(guest)) {
        for (int notch = STREAM_NOTCH; notch <= bid.last_notch; notch++)
            bid.bytes[notch - STREAM_NOTCH] = cost + growth_within(guest, LOOKAHEAD_US);
        bid.firm_bytes = bid.base_bytes = bid.floor_bytes = bid.full_bytes = cost;
        return bid;
    }
    bid.shares = guest->bounds.shares;
    bid.weight = log2f((float)bid.shares);
    bid.last_notch = last_believed_notch(guest->bounds.limit_size_bytes);
    bid.floor_bytes = guest->bounds.floor_size_bytes + guest->estimate.overhead_bytes;
    bid.overdue = is_overdue(now, guest);
    bid.charged_bytes = bid.overdue ? cost : 0;
    bid.streams =
        is_streaming(guest) && !guest->trend.distressed && (guest->grant.capped || hurried);
    bid_by_worth(guest, &bid);
    bid_for_room(guest, &bid);
    return bid;
}
