/* How long until the next look. In a settled guest, looking is most of what the agent costs. */
#include "agent/policy/parts.h"

#define USUAL_TICK_US SEC
#define SETTLE_US (20 * SEC)
#define STIR_BYTES (8 * MIB)
#define FILL_BYTES_PER_S (192 * MIB) /* a stream this fast must not fill memory during a rest */

static bool footprint_moved(const struct decision *d)
{
    uint64_t now = footprint_bytes(&d->snapshot->memory);
    uint64_t then = d->state->stirred_footprint_bytes;
    return max_u64(now, then) - min_u64(now, then) > STIR_BYTES;
}

static bool is_stirred(const struct decision *d)
{
    const struct snapshot *snapshot = d->snapshot;
    const struct plan *plan = d->plan;
    bool working = plan->activity != ACTIVITY_IDLE || plan->compact ||
                   known(plan->reporting_order) || known(plan->percpu_fraction) ||
                   known(plan->dirty_background_bytes) ||
                   d->state->reclaimed_at_us == snapshot->now_us;
    bool squeezed =
        snapshot->memory.balloon_bytes > 0 || known(d->terms.footprint_bytes) || d->terms.price_ppm;
    return working || squeezed || footprint_moved(d) ||
           guest_hurts(d->config, &d->terms, snapshot) ||
           snapshot->rates.stream_bytes_per_s >= STREAMING_BYTES_PER_S;
}

void plan_rest(struct decision *d)
{
    struct policy_state *state = d->state;
    const struct snapshot *snapshot = d->snapshot;
    uint64_t age_us = d->terms.cold_age_us;
    if (is_stirred(d)) {
        state->stirred_at_us = snapshot->now_us;
        state->stirred_footprint_bytes = footprint_bytes(&snapshot->memory);
    }
    /* With a short cold age, what came in with the last stir is taken on time. */
    bool settled =
        snapshot->now_us - state->stirred_at_us >= min_u64(age_us + USUAL_TICK_US, SETTLE_US);
    uint64_t fill_us = scale_u64(snapshot->memory.free_bytes, SEC, FILL_BYTES_PER_S);
    look_again_within(d, max_u64(settled ? min_u64(fill_us, age_us / 2) : 0, USUAL_TICK_US));
    d->plan->resting = d->plan->next_us > USUAL_TICK_US;
}
