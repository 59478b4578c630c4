#include "host/policy/price.h"

#include <math.h>

#define WATERMARK_AGE_S 60.0 /* at which data is worth WATERMARK_STEP */

/*
 * A curve is a guest's word, so a price alone would let a liar take everything. At a worth at which
 * its whole size would save a guest this share of its time, only shares can take its memory. A
 * guest that waits for its disk to read evenly used data is always above it, by four times or more.
 */
#define WANTED_PPM (PPM / 4)

/* Memory moves only to a use that is worth twice as much, since each move costs a read. */
#define MOVE_STEPS 1.0

/* In less time than this a scan of page tables finds programs idle that are only slow. */
#define SHORTEST_LEASE_AGE_US (20 * SEC)

#define BISECTIONS 16 /* to a thousandth of a step */

/* For an agent that reports ages alone. Its worth falls steeply, since an age says so little. */
static uint64_t age_at_step(double step)
{
    return (uint64_t)(WATERMARK_AGE_S * SEC * exp2((WATERMARK_STEP - step) / 2));
}

void price_take_curve(const struct policy_config *config, struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    struct curve *curve = &guest->estimate.curve;
    uint64_t streamed = known_or(signals->streamed_bytes, 0);

    *curve = curve_is_known(&signals->curve) ? signals->curve : (struct curve){0};
    for (size_t i = 0; i < PRICE_COUNT && !curve_is_known(&signals->curve); i++) {
        uint64_t age_us = min_u64(age_at_step((double)i), guest->demand.own_age_us);
        curve->cheaper_bytes[i] = sub_u64(idle_bytes_at(&guest->seen.signals, age_us), streamed);
    }
    curve_bound(curve,
                idle_bytes_at(&guest->seen.signals,
                              min_u64(config->min_cold_age_us, guest->demand.own_age_us)),
                guest->seen.maximum_bytes);
}

void price_read_terms(struct guest_demand *demand)
{
    uint64_t price = scale_u64(WANTED_PPM, GIB, max_u64(demand->limit_size_bytes, MIB));
    demand->wanted_step = fmax(log2((double)price / LOWEST_PRICE), WATERMARK_STEP);
    demand->share_steps = log2((double)demand->shares);
}

uint64_t price_spare_bytes(const struct policy_guest *guest, double step)
{
    return curve_at(guest->estimate.curve.cheaper_bytes, step);
}

uint64_t price_missing_bytes(const struct policy_guest *guest, double step)
{
    return curve_at(guest->estimate.curve.missing_bytes, step + MOVE_STEPS);
}

uint64_t price_lacking_bytes(const struct policy_guest *guest)
{
    return max_u64(price_missing_bytes(guest, WATERMARK_STEP),
                   known_or(guest->seen.signals.wanted_bytes, 0));
}

void price_demand(struct policy_guest *guest, double step)
{
    struct guest_demand *demand = &guest->demand;
    uint64_t overhead = guest->estimate.overhead_bytes;
    uint64_t held = held_bytes(guest);
    uint64_t growth = growth_within(guest, LOOKAHEAD_US);
    uint64_t bought = sub_u64(demand->optional_bytes, price_spare_bytes(guest, step));
    if (price_missing_bytes(guest, step) >= demand->firmly_missing_bytes + demand->lot_bytes)
        bought += demand->lot_bytes;
    uint64_t need = demand->firm_bytes + bought;
    demand->step = step;

    /* The part of its floor that a guest does not use is lent to the others, until it grows. */
    uint64_t base = demand->due_size_bytes + overhead;
    if (!is_squeezed(guest) || !is_pressing(guest))
        base = min_u64(base, max_u64(held + growth, need));

    /* Only shares win it room to grow, even for what it could not evict. */
    demand->base_bytes = min_u64(base, demand->present_cap_bytes);
    demand->need_bytes = min_u64(max_u64(need, base), demand->cap_bytes);
    demand->want_bytes =
        clamp_u64(demand->soon_bytes + bought, demand->need_bytes, demand->cap_bytes);
}

/* Past the watermark's price, a guest with twice the shares pays half. */
static double step_for(const struct guest_demand *demand, double step, double least_share_steps)
{
    if (step <= WATERMARK_STEP)
        return step;
    double own = step - (demand->share_steps - least_share_steps);
    return own < WATERMARK_STEP        ? WATERMARK_STEP
           : own > demand->wanted_step ? demand->wanted_step
                                       : own;
}

static uint64_t demand_at(const struct round *round, double step, double least_share_steps)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < round->count; i++) {
        struct policy_guest *guest = round->guests[i];
        if (guest->demand.sharing)
            price_demand(guest, step_for(&guest->demand, step, least_share_steps));
        else
            sum += growth_within(guest, LOOKAHEAD_US);
        sum += guest->demand.want_bytes;
    }
    return sum;
}

static double lowest_step_that_fits(const struct round *round, double low, double high,
                                    double least_share_steps, uint64_t limit_bytes)
{
    for (int i = 0; i < BISECTIONS; i++) {
        double middle = (low + high) / 2;
        *(demand_at(round, middle, least_share_steps) <= limit_bytes ? &high : &low) = middle;
    }
    return high;
}

void set_price(struct round *round)
{
    uint64_t roomy_bytes = round->limit_bytes - round->slack_bytes;
    double least = INFINITY;
    double top = 0;
    for (size_t i = 0; i < round->count; i++) {
        const struct guest_demand *demand = &round->guests[i]->demand;
        least = demand->sharing ? fmin(least, demand->share_steps) : least;
        top = demand->sharing ? fmax(top, demand->wanted_step + demand->share_steps) : top;
    }
    round->pool->price = 0;
    if (demand_at(round, 0, least) <= roomy_bytes || top == 0)
        return;

    double step = WATERMARK_STEP;
    uint64_t demand = demand_at(round, step, least);
    if (demand <= roomy_bytes)
        step = lowest_step_that_fits(round, 0, step, least, roomy_bytes);
    else if (demand > round->limit_bytes &&
             demand_at(round, top - least, least) > round->limit_bytes)
        step = top - least;
    else if (demand > round->limit_bytes)
        step = lowest_step_that_fits(round, step, top - least, least, round->limit_bytes);
    demand_at(round, step, least);
    round->pool->price = (uint64_t)(LOWEST_PRICE * exp2(step));
}

uint64_t price_cold_age_us(const struct policy_config *config, uint64_t price)
{
    if (!price)
        return UNKNOWN;
    uint64_t age_us = age_at_step(log2((double)price / LOWEST_PRICE));
    size_t rung = min_u64(idle_rung(age_us), IDLE_AGE_COUNT - 1);
    age_us = max_u64(idle_ages_us[rung], max_u64(config->min_cold_age_us, SHORTEST_LEASE_AGE_US));
    return age_us < config->cold_age_us ? age_us : UNKNOWN;
}
