#include "host/policy/clear.h"

#include <math.h>

/* Past the top, a share buys this power of two in bytes, and half as much with each notch. */
#define SHARE_NOTCHES 50
#define ALL_SHARE_NOTCHES (SHARE_NOTCHES + 20) /* by then a million shares buy one byte */

#define MOST_TRIES 64

struct market {
    const struct bid *bids;
    size_t count;
    uint64_t limit_bytes;
    uint64_t slack_bytes;
    struct clearing clearing;
    bool floors_only; /* nothing above a floor is firm */
};

static double between(uint64_t from, uint64_t to, double part)
{
    return (double)(int64_t)from + (double)((int64_t)to - (int64_t)from) * part;
}

static double own_notch(const struct bid *bid, const struct clearing *clearing, double notch)
{
    double weighed = notch - (bid->weight - clearing->least_weight);
    double own = notch < WEIGHED_NOTCH ? notch : weighed < WEIGHED_NOTCH ? WEIGHED_NOTCH : weighed;
    return own < bid->last_notch ? own : bid->last_notch;
}

static double bytes_per_share(const struct clearing *clearing, double notch)
{
    return exp2(SHARE_NOTCHES - (notch - clearing->top_notch - 1));
}

static double by_shares(const struct bid *bid, uint64_t base_bytes, double per_share)
{
    double bytes = (double)(int64_t)base_bytes + per_share * (double)(int64_t)bid->shares;
    return bytes < (double)(int64_t)bid->firm_bytes ? bytes : (double)(int64_t)bid->firm_bytes;
}

static double by_price(const struct bid *bid, const struct clearing *clearing, double notch)
{
    if (notch > clearing->top_notch)
        return between(bid_at(bid, bid->last_notch), bid->firm_bytes, notch - clearing->top_notch);
    double point = own_notch(bid, clearing, notch) - STREAM_NOTCH;
    int below = (int)point;
    return between(bid->bytes[below], bid->bytes[below + (point > below)], point - below);
}

/* By how much the bids pass what there is at this notch. */
static double overshoot(const struct market *market, double notch)
{
    const struct clearing *clearing = &market->clearing;
    double per_share = bytes_per_share(clearing, notch);
    double sum = (double)market->slack_bytes * fmin(fmax(WATERMARK_NOTCH + 1 - notch, 0), 1);
    for (const struct bid *bid = market->bids; bid < market->bids + market->count; bid++) {
        uint64_t base =
            market->floors_only ? min_u64(bid->floor_bytes, bid->base_bytes) : bid->base_bytes;
        double bytes = notch > clearing->top_notch + 1 ? by_shares(bid, base, per_share)
                                                       : by_price(bid, clearing, notch);
        double charged = (double)(int64_t)bid->charged_bytes;
        sum += bytes > charged ? bytes : charged;
    }
    return sum - (double)market->limit_bytes;
}

/* To a page for each guest. Within one notch the sum is nearly straight, so it aims along that. */
static double lowest_fit(const struct market *market, double low, double high)
{
    double precision = 4.0 * KIB * (double)market->count;
    double at_low = overshoot(market, low);
    double at_high = at_low > 0 ? overshoot(market, high) : 0;
    if (at_low <= 0)
        return low;
    for (int i = 0; i < MOST_TRIES && at_high <= 0; i++) {
        bool near = high - low <= 1;
        if (near && at_high >= -precision)
            break;
        double part = near && i % 3 ? (at_low + precision / 2) / (at_low - at_high) : 0.5;
        double notch = near ? low + (high - low) * part : floor((low + high) / 2);
        double at_notch = overshoot(market, notch);
        *(at_notch > 0 ? &low : &high) = notch;
        *(at_notch > 0 ? &at_low : &at_high) = at_notch;
    }
    return high;
}

struct clearing clear(const struct bid *bids, size_t count, uint64_t limit_bytes,
                      uint64_t slack_bytes)
{
    struct market market = {
        .bids = bids, .count = count, .limit_bytes = limit_bytes, .slack_bytes = slack_bytes};
    struct clearing *clearing = &market.clearing;
    double least = INFINITY;
    double top = 0;
    bool above_floors = false;
    for (const struct bid *bid = bids; bid < bids + count; bid++) {
        if (!bid->shares)
            continue;
        least = bid->weight < least ? bid->weight : least;
        top = bid->weight + (double)bid->last_notch > top ? bid->weight + (double)bid->last_notch
                                                          : top;
        above_floors |= bid->base_bytes > bid->floor_bytes;
    }
    if (top == 0) /* there is nobody to pay a price */
        return (struct clearing){.notch = KEEP_NOTCH, .top_notch = WEIGHED_NOTCH};
    clearing->least_weight = least;
    clearing->top_notch = top = ceil(top - least);

    double highest = top + 1 + ALL_SHARE_NOTCHES;
    clearing->contended = overshoot(&market, top + 1) > 0;
    if (clearing->contended)
        clearing->notch = lowest_fit(&market, top + 1, highest);
    else if (overshoot(&market, STREAM_NOTCH) <= 0)
        clearing->notch = STREAM_NOTCH;
    else
        clearing->notch = lowest_fit(&market, ROOM_NOTCH, top + 1);
    if (clearing->notch > 0)
        clearing->price = (uint64_t)(LOWEST_PRICE * exp2(fmin(clearing->notch, top)));

    market.floors_only = true;
    if (clearing->contended && above_floors)
        clearing->fair_notch = lowest_fit(&market, top + 1, highest);
    return *clearing;
}

/*
 * What a guest says that it cannot give up is always granted: the host cannot test that without
 * killing the programs of one that tells the truth. So this only shows who gains by it.
 */
static uint64_t excess_of(const struct bid *bid, const struct clearing *clearing)
{
    if (clearing->fair_notch == 0 || !bid->shares || bid->overdue)
        return 0;
    double fair = by_shares(bid, bid->floor_bytes, bytes_per_share(clearing, clearing->fair_notch));
    uint64_t excess = sub_u64(bid->base_bytes, (uint64_t)fair);
    return excess > bid->base_bytes / FLICKER_PART ? excess : 0;
}

struct grant grant_of(const struct bid *bid, const struct clearing *clearing)
{
    double notch = clearing->notch;
    double own = own_notch(bid, clearing, notch);
    uint64_t wanted = bid_at(bid, bid->last_notch);
    uint64_t bytes = (uint64_t)(clearing->contended ? by_shares(bid, bid->base_bytes,
                                                                bytes_per_share(clearing, notch))
                                                    : by_price(bid, clearing, notch));
    uint64_t used = sub_u64(min_u64(bytes, bid->full_bytes), wanted - bid->firm_bytes);
    bytes = max_u64(bytes, bid->floor_bytes);
    return (struct grant){
        .bytes = bytes,
        .need_bytes = max_u64(used, bid->firm_bytes),
        .excess_bytes = excess_of(bid, clearing),
        /* Rounded down, so that what is on the margin stays. */
        .price = clearing->price ? price_at_notch((size_t)own) : 0,
        .rationed = bytes + bid->full_bytes / FLICKER_PART < bid->full_bytes,
        .by_shares = bytes < wanted,
        .capped = bid->streams && notch > STREAM_NOTCH,
        .overdue = bid->overdue,
    };
}
