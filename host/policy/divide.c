#include "host/policy/divide.h"

#include "host/policy/price.h"
#include "host/policy/shares.h"

/* A shortened cold age stands for this long, so that leases do not follow each flicker. */
#define RELAX_US (5 * SEC)

static void choose_price(struct round *round)
{
    struct pool_plan *pool = round->pool;

    set_price(round);
    uint64_t age = price_cold_age_us(round->config, pool->price);
    if (age <= pool->tight_age_us || since_us(round->now_us, pool->tightened_us) >= RELAX_US) {
        pool->tight_age_us = age;
        pool->tightened_us = round->now_us;
    }
}

static uint64_t claim_base(const struct policy_guest *guest)
{
    return guest->demand.base_bytes;
}

static uint64_t claim_growth(const struct policy_guest *guest)
{
    return guest->demand.want_bytes;
}

static uint64_t claim_room_to_grow(const struct policy_guest *guest)
{
    uint64_t size = guest->demand.sought_size_bytes;
    return size && !guest->estimate.stream_capped ? size + guest->estimate.overhead_bytes : 0;
}

static uint64_t claim_relief(const struct policy_guest *guest)
{
    bool suffers = is_gaining(guest) || guest->demand.distressed;
    bool limited = known(guest->plan.footprint_bytes) && !guest->estimate.stream_capped;
    if (suffers && (limited || is_squeezed(guest) || guest->demand.sought_size_bytes))
        return guest->demand.cap_bytes;
    /* Under a footprint, a guest that takes in new data slowly shows no growth. */
    return limited ? guest->demand.need_bytes + tolerance(guest->demand.need_bytes) : 0;
}

static uint64_t claim_what_it_holds(const struct policy_guest *guest)
{
    return guest->estimate.stream_capped ? 0 : held_bytes(guest);
}

static uint64_t claim_release(const struct policy_guest *guest)
{
    bool held = is_held(guest) && !guest->estimate.stream_capped;
    return held ? guest->demand.cap_bytes : 0;
}

/* A stream fills any room, and gains nothing from it. So it gets all that it can fill, or none. */
static void uncap_streams(const struct round *round, uint64_t *left)
{
    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        uint64_t rest = sub_u64(guest->demand.cap_bytes, guest->demand.stake.given_bytes);
        if (!guest->demand.sharing || !guest->estimate.stream_capped ||
            rest + round->slack_bytes / 2 > *left)
            continue;
        guest->estimate.stream_capped = false;
        guest->demand.stake.given_bytes += rest;
        *left -= rest;
    }
}

static void give_spare(const struct round *round, uint64_t left)
{
    meet_claims(round, claim_growth, &left);
    meet_claims(round, claim_relief, &left);
    left = sub_u64(left, round->slack_bytes);
    meet_claims(round, claim_what_it_holds, &left);
    uncap_streams(round, &left);
    meet_claims(round, claim_release, &left);
    meet_claims(round, claim_room_to_grow, &left);
}

static void give_grants(struct round *round)
{
    uint64_t left = shares_begin(round, claim_base);
    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        const struct guest_demand *demand = &guest->demand;
        if (!demand->sharing)
            continue;
        guest->estimate.stream_capped = is_streaming(guest) && !demand->distressed &&
                                        (guest->estimate.stream_capped || round->above_watermark);
    }

    round->contended = !meet_claims(round, claim_need, &left);
    if (!round->contended)
        give_spare(round, left);

    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        uint64_t floor = guest->demand.floor_size_bytes + guest->estimate.overhead_bytes;
        if (guest->demand.sharing)
            guest->plan.grant_bytes = max_u64(guest->demand.stake.given_bytes, floor);
        else if (!guest->demand.leased && !guest->demand.ballooned)
            guest->plan.grant_bytes = held_bytes(guest);
    }
}

static void note_who_is_over(const struct round *round)
{
    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        if (!is_over_grant(guest))
            guest->squeeze.over_us = UNKNOWN;
        else if (!known(guest->squeeze.over_us))
            guest->squeeze.over_us = round->now_us;
        if (guest->plan.grant_bytes >= guest->demand.need_bytes)
            guest->squeeze.short_us = UNKNOWN;
        else if (!known(guest->squeeze.short_us))
            guest->squeeze.short_us = round->now_us;
    }
}

/* How long the steps that are open to ebb may take to bring the guest down to its grant. */
static uint64_t patience_us(const struct round *round, const struct policy_guest *guest)
{
    if (guest->plan.state == STATE_BOOTING)
        return round->config->boot_grace_us;
    return guest->demand.ballooned ? 2 * REPORTING_PATIENCE_US : REPORTING_PATIENCE_US / 2;
}

static bool is_shrinking(const struct round *round, const struct policy_guest *guest)
{
    return guest->squeeze.state >= SQUEEZE_FORCING &&
           since_us(round->now_us, guest->squeeze.stepped_us) < REPORTING_PATIENCE_US / 2;
}

/* A guest that stays above its grant, whatever the cause, is pressed on and charged in full. */
static bool charge_those_that_stay_over(const struct round *round)
{
    bool any = false;
    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        uint64_t since = guest->squeeze.over_us;
        if (!known(since) || round->now_us - since < patience_us(round, guest) ||
            !is_over_grant(guest) || is_shrinking(round, guest))
            continue;
        guest->demand.sharing = false;
        guest->demand.want_bytes = held_bytes(guest);
        any = true;
    }
    return any;
}

void divide_pool(struct round *round)
{
    struct pool_plan before = *round->pool;

    choose_price(round);
    give_grants(round);
    if (charge_those_that_stay_over(round)) {
        *round->pool = before;
        choose_price(round);
        give_grants(round);
    }
    note_who_is_over(round);
}
