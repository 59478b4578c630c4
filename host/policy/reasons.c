#include "host/policy/reasons.h"

#include "host/policy/sizes.h"

static enum reason reason_for_lease(const struct policy_guest *guest)
{
    const struct guest_plan *plan = &guest->plan;
    if (guest->estimate.stream_capped)
        return REASON_STREAM;
    if (plan->grant_bytes < min_u64(guest->demand.want_bytes, guest->demand.cap_bytes))
        return REASON_SHARE;
    if (plan->cold_age_us < guest->demand.own_age_us || is_rationed(guest))
        return REASON_COLD;
    if (!known(plan->footprint_bytes))
        return REASON_ROOMY;
    uint64_t ceiling = guest->demand.ceiling_size_bytes;
    bool capped = granted_size(guest) == ceiling || guest->seen.size_bytes > ceiling;
    return capped ? REASON_CEILING : REASON_COLD;
}

static enum reason reason_for_force(const struct policy_guest *guest)
{
    enum reason reason = reason_for_lease(guest);
    return reason == REASON_ROOMY ? REASON_COLD : reason;
}

static enum reason reason_without_balloon(const struct round *round,
                                          const struct policy_guest *guest)
{
    if (guest->demand.steerable)
        return REASON_OPERATOR;
    if (is_frozen(round, guest))
        return REASON_HANDS_OFF;
    switch (guest->plan.state) {
    case STATE_SILENT:
        return REASON_SILENCE;
    case STATE_STUCK:
    case STATE_UNCOOPERATIVE:
    case STATE_INEFFECTIVE:
        return REASON_FAILED;
    default:
        return guest->demand.leased ? reason_for_lease(guest) : REASON_HANDS_OFF;
    }
}

static enum reason reason_at_rest(const struct policy_guest *guest)
{
    enum reason reason = reason_for_lease(guest);
    bool capped = resting_size(guest) < guest->seen.operator_bytes;
    bool moves = known(guest->plan.target_bytes) || resting_size(guest) < asked_size(guest);
    return capped && (moves || reason == REASON_ROOMY) ? REASON_CEILING : reason;
}

static enum reason reason_for_more(const struct policy_guest *guest)
{
    return guest->demand.distressed ? REASON_STALL : REASON_ROOM;
}

/* The reason for a change stands until the next change, so that people get to see it. */
static enum reason reason_while_held(const struct policy_guest *guest, enum squeeze_state before)
{
    const struct guest_plan *plan = &guest->plan;
    if (known(plan->target_bytes) && plan->target_bytes > asked_size(guest))
        return reason_for_more(guest);
    bool stands = before == SQUEEZE_HELD && !known(plan->target_bytes) &&
                  plan->reason != REASON_UNEVICTABLE && plan->reason != REASON_HANDS_OFF;
    return stands ? plan->reason : reason_for_force(guest);
}

static enum reason reason_of(const struct round *round, const struct policy_guest *guest,
                             struct squeeze_change change)
{
    if (!guest->demand.ballooned)
        return reason_without_balloon(round, guest);
    switch (guest->squeeze.state) {
    case SQUEEZE_RESTING:
        if (change.release == REASON_COUNT)
            return reason_at_rest(guest);
        return change.release == REASON_ROOM ? reason_for_more(guest) : change.release;
    case SQUEEZE_FORCING:
        return reason_for_force(guest);
    case SQUEEZE_HELD:
        return reason_while_held(guest, change.from);
    default:
        return REASON_FREED;
    }
}

static enum step step_of(const struct policy_guest *guest)
{
    const struct guest_plan *plan = &guest->plan;
    if (is_squeezed(guest))
        return is_held(guest) ? STEP_HELD : STEP_PULSE;
    bool asks = guest->demand.ballooned
                    ? reason_for_lease(guest) != REASON_ROOMY
                    : known(plan->footprint_bytes) || plan->cold_age_us < guest->demand.own_age_us;
    return asks ? STEP_LEASE : STEP_NONE;
}

/* The ceiling of a guest that may grow is ebb's own doing, unless its terms set it. */
static enum reason reason_of_growth(const struct policy_guest *guest, enum reason reason)
{
    const struct guest_plan *plan = &guest->plan;
    uint64_t ceiling = guest->demand.ceiling_size_bytes;
    bool plugs = known(plan->plug_bytes);
    bool opens = known(plan->target_bytes) && plan->target_bytes > asked_size(guest);

    if (!known(guest->growth.own_size_bytes) || ceiling == guest->seen.terms.ceiling_bytes)
        return guest->growth.rose ? REASON_GROWTH : reason;
    if (guest->growth.rose && (plugs || opens))
        return REASON_GROWTH;
    if (reason != REASON_CEILING && reason != REASON_ROOMY)
        return reason;
    if (plugs || ceiling + MIB < asked_size(guest))
        return plugs && plan->plug_bytes > plugged_bytes(guest) ? REASON_GROWTH : REASON_RECEDE;
    if (!grown_bytes(guest) && !opens)
        return REASON_ROOMY;
    return plan->reason == REASON_RECEDE || ceiling + MIB < guest->seen.size_bytes ? REASON_RECEDE
                                                                                   : REASON_GROWTH;
}

void explain_guest(const struct round *round, struct policy_guest *guest,
                   struct squeeze_change change)
{
    enum reason reason = reason_of_growth(guest, reason_of(round, guest, change));
    bool steered = reason != REASON_OPERATOR && reason != REASON_FAILED;
    guest->plan.reason = guest->demand.excess_bytes && steered ? REASON_UNEVICTABLE : reason;
    guest->plan.step = step_of(guest);
}
