/* Divides the pool: one price, then rounds of claims, each met by shares. */
#include "host/policy/stages.h"

/* A shortened cold age stands for this long, so that leases do not follow each flicker. */
#define RELAX_US (5 * SEC)

/* Halvings that bring a petabyte for one share down to a byte for a million shares. */
#define BISECTIONS 70
#define NEWTON_STEPS 12

typedef uint64_t (*claim_fn)(const struct policy_guest *guest);

/* What is left for the guests that share, once the others are charged. */
static uint64_t budget_bytes(const struct round *round)
{
    uint64_t charged = 0;
    for (size_t i = 0; i < round->count; i++)
        if (!round->guests[i]->demand.sharing)
            charged += held_bytes(round->guests[i]);
    return sub_u64(round->limit_bytes, charged);
}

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

/* What a guest gets on top of what it has, when each share above the base is worth this much. */
static uint64_t portion(const struct guest_demand *demand, double bytes_per_share)
{
    double due = bytes_per_share * (double)demand->shares;
    uint64_t above_base = demand->given_bytes - demand->base_bytes;
    if (due >= (double)(int64_t)(above_base + demand->claim_bytes))
        return demand->claim_bytes;
    return sub_u64((uint64_t)(int64_t)due, above_base);
}

/* Also sums the shares of the guests whose portions would rise with the level. */
static uint64_t portions(const struct round *round, double bytes_per_share, uint64_t *rising)
{
    uint64_t sum = 0;
    *rising = 0;
    for (size_t i = 0; i < round->count; i++) {
        const struct guest_demand *demand = &round->guests[i]->demand;
        uint64_t bytes = demand->claim_bytes ? portion(demand, bytes_per_share) : 0;
        sum += bytes;
        *rising += bytes > 0 && bytes < demand->claim_bytes ? demand->shares : 0;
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

/* Raises each guest towards its claim, out of *left. Returns whether all claims were met. */
static bool meet_claims(const struct round *round, claim_fn claim, uint64_t *left)
{
    uint64_t sum = 0;
    double level = 0;
    for (size_t i = 0; i < round->count; i++) {
        struct guest_demand *demand = &round->guests[i]->demand;
        uint64_t goal = demand->sharing ? min_u64(claim(round->guests[i]), demand->cap_bytes) : 0;
        demand->claim_bytes = sub_u64(goal, demand->given_bytes);
        sum += demand->claim_bytes;
        if (demand->claim_bytes && (double)goal > level * (double)demand->shares)
            level = (double)goal / (double)demand->shares;
    }

    bool met = sum <= *left;
    if (!met)
        level = *left ? fair_level(round, level, *left) : 0;
    for (size_t i = 0; i < round->count && (met || *left); i++) {
        struct guest_demand *demand = &round->guests[i]->demand;
        if (demand->claim_bytes)
            demand->given_bytes += met ? demand->claim_bytes : portion(demand, level);
    }
    *left = met ? *left - sum : 0;
    return met;
}

static uint64_t claim_need(const struct policy_guest *guest)
{
    return guest->demand.need_bytes;
}

static uint64_t claim_growth(const struct policy_guest *guest)
{
    return guest->demand.want_bytes;
}

static uint64_t claim_relief(const struct policy_guest *guest)
{
    bool suffers = guest->demand.hungry || guest->demand.distressed;
    bool limited = known(guest->plan.footprint_bytes) && !guest->estimate.stream_capped;
    if (suffers && (limited || is_squeezed(guest)))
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
    bool held = guest->plan.step == STEP_HELD && !guest->estimate.stream_capped;
    return held ? guest->demand.cap_bytes : 0;
}

/* A stream fills any room, and gains nothing from it. So it gets all that it can fill, or none. */
static void uncap_streams(const struct round *round, uint64_t *left)
{
    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        uint64_t rest = sub_u64(guest->demand.cap_bytes, guest->demand.given_bytes);
        if (!guest->demand.sharing || !guest->estimate.stream_capped ||
            rest + round->slack_bytes / 2 > *left)
            continue;
        guest->estimate.stream_capped = false;
        guest->demand.given_bytes += rest;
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
}

static void give_grants(struct round *round)
{
    uint64_t left = budget_bytes(round);
    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        struct guest_demand *demand = &guest->demand;
        if (!demand->sharing)
            continue;
        demand->given_bytes = demand->base_bytes;
        left = sub_u64(left, demand->base_bytes);
        guest->estimate.stream_capped = demand->streaming && !demand->distressed &&
                                        (guest->estimate.stream_capped || round->above_watermark);
    }

    round->contended = !meet_claims(round, claim_need, &left);
    if (!round->contended)
        give_spare(round, left);

    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        uint64_t floor = guest->demand.floor_size_bytes + guest->estimate.overhead_bytes;
        if (guest->demand.sharing)
            guest->plan.grant_bytes = max_u64(guest->demand.given_bytes, floor);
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
    return is_squeezed(guest) && guest->squeeze.forced &&
           since_us(round->now_us, guest->squeeze.stepped_us) < REPORTING_PATIENCE_US / 2;
}

/* A guest that stays above its grant, whatever the cause, is pressed on and charged in full. */
static bool charge_the_unmoved(const struct round *round)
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
    if (charge_the_unmoved(round)) {
        *round->pool = before;
        choose_price(round);
        give_grants(round);
    }
    note_who_is_over(round);
}
