/* The first step of enforcement: what the agent is asked to do. */
#include "host/policy/stages.h"

/* Keeping to a footprint may cost this many times the everyday stall budget. */
#define FOOTPRINT_STALL_FACTOR 4

static bool must_hold(enum guest_state state)
{
    return state == STATE_MIGRATING || state == STATE_OFF || state == STATE_BAD_POLICY ||
           state == STATE_PINNED;
}

/*
 * A footprint stops a guest from growing until the next decision, so only a guest that has
 * something to drop, or that is about to outgrow its grant, gets one.
 */
static bool needs_footprint(const struct policy_guest *guest)
{
    const struct guest_demand *demand = &guest->demand;
    uint64_t size = granted_size(guest);

    if (guest->estimate.stream_capped || guest->plan.step == STEP_HELD ||
        guest->plan.grant_bytes < demand->want_bytes)
        return true;
    if (demand->ceiling_size_bytes < min_u64(guest->seen.operator_bytes, guest->seen.size_bytes))
        return size == demand->ceiling_size_bytes || is_over_grant(guest);
    /* What the cold age takes needs none: the agent would read it back when the footprint ends. */
    uint64_t idle = estimate_idle(guest, guest->plan.cold_age_us);
    return is_over_grant(guest) &&
           sub_u64(demand->occupied_size_bytes, idle) > size + tolerance(size);
}

static uint64_t footprint(const struct policy_guest *guest)
{
    uint64_t last = guest->plan.footprint_bytes;
    uint64_t size = max_u64(granted_size(guest), guest->demand.safe_size_bytes);
    uint64_t next = sub_u64(size, known_or(guest->seen.signals.kernel_bytes, 0));
    bool close = known(last) && last >= next && last - next < 2 * tolerance(next);
    return close ? last : next + tolerance(next);
}

static void note_what_is_taken(const struct round *round, struct policy_guest *guest)
{
    uint64_t age = guest->plan.cold_age_us;
    if (age >= guest->demand.own_age_us ||
        estimate_idle(guest, age) < guest->demand.margin_bytes / 4)
        return;
    guest->estimate.taken_us = round->now_us;
    guest->estimate.taken_age_us = age;
}

void lease_guest(const struct round *round, struct policy_guest *guest)
{
    struct guest_plan *plan = &guest->plan;

    plan->hold = must_hold(plan->state);
    if (!guest->demand.leased) {
        plan->cold_age_us = plan->stall_budget_ppm = plan->footprint_bytes = UNKNOWN;
        return;
    }
    plan->cold_age_us = estimate_age(guest, round->pool->tight_age_us);
    plan->footprint_bytes = needs_footprint(guest) ? footprint(guest) : UNKNOWN;
    plan->stall_budget_ppm = round->config->stall_budget_ppm;
    if (known(plan->footprint_bytes))
        plan->stall_budget_ppm = min_u64(plan->stall_budget_ppm * FOOTPRINT_STALL_FACTOR, PPM);
    note_what_is_taken(round, guest);
}
