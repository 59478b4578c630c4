#include "agent/policy/pace.h"

#define USUAL_TICK_US SEC         /* the span of the rates */
#define LONGEST_REST_US (4 * SEC) /* the host asks a still guest for reports about as often */
#define SETTLE_US (20 * SEC)      /* reporting has returned what was freed by then */
#define NOISE_BYTES (8 * MIB) /* per-CPU lists and slabs move an idle guest's footprint by less */
#define FILL_BYTES_PER_S (192 * MIB) /* a stream this fast must not fill memory during a rest */

static bool footprint_moved(const struct decision *d, const struct pace_state *state)
{
    uint64_t now = footprint_bytes(&d->snapshot->memory);
    uint64_t then = state->footprint_bytes;
    return max_u64(now, then) - min_u64(now, then) > NOISE_BYTES;
}

static bool is_active(const struct decision *d, const struct pace_state *state)
{
    const struct snapshot *snapshot = d->snapshot;
    const struct plan *plan = d->plan;
    bool working = plan->activity != ACTIVITY_IDLE || plan->compact ||
                   known(plan->reporting_order) || known(plan->percpu_fraction) ||
                   known(plan->dirty_background_bytes) || d->reclaimed;
    return working || host_squeezes(&d->terms, &snapshot->memory) || footprint_moved(d, state) ||
           guest_hurts(d->config, &d->terms, snapshot) || is_streaming(&snapshot->rates);
}

void plan_pace(struct decision *d, struct pace_state *state)
{
    const struct snapshot *snapshot = d->snapshot;
    uint64_t age_us = d->terms.cold_age_us;
    if (is_active(d, state)) {
        state->active_at_us = snapshot->now_us;
        state->footprint_bytes = footprint_bytes(&snapshot->memory);
    }
    /* With a short cold age, what came in last is taken on time. */
    bool settled =
        snapshot->now_us - state->active_at_us >= min_u64(age_us + USUAL_TICK_US, SETTLE_US);
    uint64_t fill_us = scale_u64(snapshot->memory.free_bytes, SEC, FILL_BYTES_PER_S);
    uint64_t rest_us = settled ? min_u64(fill_us, age_us / 2) : 0;
    look_again_within(d, clamp_u64(rest_us, USUAL_TICK_US, LONGEST_REST_US));
    d->plan->resting = d->plan->next_us > USUAL_TICK_US;
}
