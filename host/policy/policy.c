#include "host/policy/policy.h"

#include <stdlib.h>

#include "host/policy/balloon.h"
#include "host/policy/bid.h"
#include "host/policy/bounds.h"
#include "host/policy/classify.h"
#include "host/policy/enforce.h"
#include "host/policy/estimate.h"
#include "host/policy/growth.h"
#include "host/policy/plug.h"
#include "host/policy/rebound.h"
#include "host/policy/shortfall.h"
#include "host/policy/summary.h"
#include "host/policy/trend.h"

#define CACHE_LINE_BYTES 64

void policy_guest_init(struct policy_guest *guest)
{
    *guest = (struct policy_guest){
        .trend = {.measured_us = UNKNOWN,
                  .reported_us = UNKNOWN,
                  .gained_us = UNKNOWN,
                  .streamed_us = UNKNOWN},
        .rebound = {.released_us = UNKNOWN},
        .estimate = {.reported_us = UNKNOWN},
        .growth = {.own_size_bytes = UNKNOWN, .needed_us = UNKNOWN},
        .grant = {.bytes = UNKNOWN},
        .means = {.over_us = UNKNOWN,
                  .tier = {.acted_us = UNKNOWN,
                           .moved_bytes = UNKNOWN,
                           .looked_us = UNKNOWN,
                           .cooling_us = UNKNOWN,
                           .split_us = UNKNOWN,
                           .came_back_bytes = UNKNOWN},
                  .hold = {.short_us = UNKNOWN, .pressed_us = UNKNOWN},
                  .balloon = BALLOON_AT_FIRST,
                  .plug = {.leaving_us = UNKNOWN}},
        .shortfall = {.seen_us = UNKNOWN},
        .plan = PLAN_OF_NOTHING,
    };
    guest_snapshot_clear(&guest->seen);
}

void pool_plan_init(struct pool_plan *pool)
{
    *pool =
        (struct pool_plan){.decided_us = UNKNOWN, .pool_bytes = UNKNOWN, .tight_age_us = UNKNOWN};
}

/* Brings what is known of the guest up to date. */
static void assess(const struct moment *now, struct policy_guest *guest)
{
    balloon_watch(now, guest, &guest->means.balloon);
    plug_watch(now, guest, &guest->means.plug);
    guest->standing = classify_guest(now, guest);
    growth_watch(now, guest, &guest->growth);
    guest->bounds = bounds_of(now->config, guest);
    trend_update(now, guest, &guest->trend);
    rebound_update(now, guest, &guest->rebound);
    estimate_update(now, guest, &guest->estimate);
    growth_seek(now, guest, &guest->growth);
}

static void follow_grant(const struct moment *now, const struct gauge *gauge,
                         struct policy_guest *guest)
{
    if (is_growable(guest)) {
        growth_follow_grant(now, gauge, guest, &guest->growth);
        guest->bounds = bounds_of(now->config, guest);
    }
    enforce(now, gauge, guest, &guest->means, &guest->plan);
    guest->plan.sufficient_size_bytes = find_shortfall(now, gauge, guest, &guest->shortfall);
}

/*
 * With thousands of guests, a decision spends most of its time waiting for memory. A CPU can wait
 * for only so many lines at once, so what is soon needed is asked for in thirds, with work between.
 * Unless it is inlined, GCC drops the call, as one that has no effect.
 */
static inline __attribute__((always_inline)) void fetch_third(const struct policy_guest *guest,
                                                              const struct bid *bid, size_t third)
{
    for (size_t at = third * sizeof(*guest) / 3; at < (third + 1) * sizeof(*guest) / 3;
         at += CACHE_LINE_BYTES)
        __builtin_prefetch((const char *)guest + at);
    for (size_t at = third * CACHE_LINE_BYTES; at < sizeof(*bid); at += 3 * CACHE_LINE_BYTES)
        __builtin_prefetch((const char *)bid + at);
}

void policy_decide(const struct policy_config *config, const struct host_snapshot *host,
                   struct policy_guest *const *guests, size_t count, struct pool_plan *pool)
{
    const struct moment now = {config, host->now_us,
                               min_u64(since_us(host->now_us, pool->decided_us), SEC),
                               host->store_room_bytes};
    struct bid *bids = malloc((count + 1) * sizeof(*bids));
    if (!bids)
        return;

    struct usage_sum usage = {0};
    for (size_t i = 0; i < count; i++) {
        size_t soon = min_u64(i + 2, count - 1);
        fetch_third(guests[soon], &bids[soon], 0);
        assess(&now, guests[i]);
        fetch_third(guests[soon], &bids[soon], 1);
        add_usage(&usage, guests[i]);
        bids[i] = bid_of(&now, pool->hurried, guests[i]);
        fetch_third(guests[soon], &bids[soon], 2);
    }
    struct gauge gauge = gauge_pool(config, host, &usage, pool->pool_bytes);

    /* Nearly always the pool is as it was, which saves going over all guests once more. */
    bool hurried = gauge.haste != HASTE_NONE;
    for (size_t i = 0; i < count && hurried != pool->hurried; i++)
        bids[i] = bid_of(&now, hurried, guests[i]);
    pool->hurried = hurried;
    const struct clearing clearing =
        clear(bids, count, gauge.limit_bytes + gauge.relief_bytes, gauge.slack_bytes);
    summary_begin(&now, &gauge, &clearing, pool);
    gauge.contended = clearing.contended;
    gauge.tight_age_us = pool->tight_age_us;
    for (size_t i = 0; i < count && !gauge.starved; i++) {
        const struct grant grant = grant_of(&bids[i], &clearing);
        gauge.starved = is_starved(&gauge, guests[i], &grant);
    }

    struct summary_sum sum = {0};
    for (size_t i = 0; i < count; i++) {
        size_t soon = min_u64(i + 2, count - 1);
        fetch_third(guests[soon], &bids[soon], 0);
        guests[i]->grant = grant_of(&bids[i], &clearing);
        fetch_third(guests[soon], &bids[soon], 1);
        follow_grant(&now, &gauge, guests[i]);
        fetch_third(guests[soon], &bids[soon], 2);
        summary_add(&sum, guests[i], &bids[i]);
    }
    summary_end(&gauge, &sum, pool);
    free(bids);
}
