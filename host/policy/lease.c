#include "host/policy/lease.h"

/* At the everyday budget the agent would stop just where the host first sees a stall. */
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
static bool needs_footprint(const struct round *round, const struct policy_guest *guest)
{
    const struct guest_demand *demand = &guest->demand;
    uint64_t size = granted_size(guest);

    if (guest->estimate.stream_capped || is_held(guest) ||
        guest->plan.grant_bytes < demand->want_bytes)
        return true;
    /* The agent reads data back when its footprint ends, so that waits for room in the pool. */
    if (round->pool->price && (known(guest->plan.footprint_bytes) || is_rationed(guest)))
        return true;
    if (demand->ceiling_size_bytes < min_u64(guest->seen.operator_bytes, guest->seen.size_bytes))
        return size == demand->ceiling_size_bytes || is_over_grant(guest);
    return is_over_grant(guest) && demand->occupied_size_bytes > size + tolerance(size);
}

static uint64_t footprint(const struct policy_guest *guest)
{
    uint64_t last = guest->plan.footprint_bytes;
    uint64_t size = max_u64(granted_size(guest), guest->demand.due_size_bytes);
    uint64_t next = sub_u64(size, known_or(guest->seen.signals.kernel_bytes, 0));
    bool close = known(last) && last >= next && last - next < tolerance(next) / 2;
    return close ? last : next;
}

/*
 * A footprint stops at the floor, and takes memory only as it is needed. The price takes what a
 * load has left behind, all at once. It is rounded down, so what is on the margin stays.
 */
static uint64_t price_for_lease(const struct round *round, const struct policy_guest *guest)
{
    bool any_age = round->config->min_cold_age_us <= SEC;
    return any_age ? price_of_step((size_t)guest->demand.step) : 0;
}

void lease_guest(const struct round *round, struct policy_guest *guest)
{
    struct guest_plan *plan = &guest->plan;

    plan->hold = must_hold(plan->state);
    if (!guest->demand.leased) {
        plan->cold_age_us = plan->stall_budget_ppm = plan->footprint_bytes = UNKNOWN;
        plan->reread_budget_ppm = UNKNOWN;
        plan->enforced = false;
        plan->price = 0;
        return;
    }
    plan->cold_age_us = min_u64(guest->demand.own_age_us, round->pool->tight_age_us);
    plan->reread_budget_ppm = known_or(guest->seen.terms.reread_budget_ppm,
                                       known_or(round->config->reread_budget_ppm, PPM));
    plan->footprint_bytes = needs_footprint(round, guest) ? footprint(guest) : UNKNOWN;
    plan->price = round->pool->price ? price_for_lease(round, guest) : 0;
    plan->enforced = known(plan->footprint_bytes) && guest->demand.ballooned;
    plan->stall_budget_ppm = round->config->stall_budget_ppm;
    if (known(plan->footprint_bytes))
        plan->stall_budget_ppm = min_u64(plan->stall_budget_ppm * FOOTPRINT_STALL_FACTOR, PPM);
}
