#include "host/policy/classify.h"

/* A guest may be this late with two reports in a row before it counts as silent. */
#define SILENCE_US (3 * SEC)

#define UNCOOPERATIVE_US (2 * REPORTING_PATIENCE_US) /* its lease has had time to work, twice */

static bool has_signals(const struct round *round, const struct guest_snapshot *seen)
{
    uint64_t patience = SILENCE_US + 2 * known_or(seen->interval_us, SEC);
    return known(seen->signals.occupied_bytes) &&
           since_us(round->now_us, seen->heard_us) <= patience;
}

/* The guest's own clock can end the grace period early, but never draw it out. */
static bool is_booting(const struct round *round, const struct guest_snapshot *seen)
{
    const struct policy_config *config = round->config;
    if (!seen->has_agent)
        return since_us(round->now_us, seen->booted_us) < config->agentless_grace_us;

    uint64_t by_host = since_us(round->now_us, known_or(seen->booted_us, seen->found_us));
    if (known(seen->signals.uptime_us))
        return by_host < 2 * config->boot_grace_us &&
               seen->signals.uptime_us < config->boot_grace_us;
    return since_us(round->now_us, seen->booted_us) < config->boot_grace_us;
}

static enum guest_state state_with_signals(const struct round *round,
                                           const struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;
    const struct guest_squeeze *squeeze = &guest->squeeze;

    if (seen->terms.mode == MODE_NEVER_INFLATE)
        return STATE_NEVER_INFLATE;
    if (!seen->has_balloon)
        return STATE_NO_BALLOON;
    if (squeeze->failure == STATE_STUCK && known(squeeze->over_us) &&
        (squeeze->failures > 1 || since_us(round->now_us, squeeze->failed_us) >= UNCOOPERATIVE_US))
        return STATE_UNCOOPERATIVE;
    if (squeeze->failure != STATE_MANAGED)
        return squeeze->failure;
    if (!seen->has_agent)
        return STATE_AGENTLESS;
    return seen->has_reporting ? STATE_MANAGED : STATE_NO_REPORTING;
}

static enum guest_state state_without_signals(const struct guest_snapshot *seen)
{
    if (known(seen->heard_us))
        return STATE_SILENT;
    if (seen->has_channel)
        return STATE_NO_AGENT;
    return seen->has_balloon ? STATE_AGENTLESS : STATE_NO_BALLOON;
}

static enum guest_state state_of(const struct round *round, const struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;

    if (seen->migrating)
        return STATE_MIGRATING;
    if (seen->hung)
        return STATE_HUNG;
    if (seen->paused)
        return STATE_PAUSED;
    if (seen->bad_terms)
        return STATE_BAD_POLICY;
    if (seen->terms.mode == MODE_OFF)
        return STATE_OFF;
    if (!seen->has_channel && seen->terms.mode != MODE_MANAGED)
        return STATE_UNMANAGED;
    if (seen->pinned)
        return STATE_PINNED;
    if (is_booting(round, seen))
        return STATE_BOOTING;
    return has_signals(round, seen) ? state_with_signals(round, guest)
                                    : state_without_signals(seen);
}

void classify_guest(const struct round *round, struct policy_guest *guest)
{
    struct guest_demand *demand = &guest->demand;
    bool informed = has_signals(round, &guest->seen) && known(guest->seen.host_bytes);

    guest->plan.state = state_of(round, guest);
    demand->leased = demand->steerable = false;
    switch (guest->plan.state) {
    case STATE_MANAGED:
    case STATE_NO_REPORTING:
    case STATE_AGENTLESS:
        demand->steerable = informed && known(guest->seen.size_bytes) && !guest->seen.detached;
        /* fall through */
    case STATE_NO_BALLOON:
    case STATE_NEVER_INFLATE:
    case STATE_BOOTING:
    case STATE_STUCK:
    case STATE_UNCOOPERATIVE:
    case STATE_INEFFECTIVE:
        demand->leased = informed && guest->seen.has_agent;
        break;
    default:
        break;
    }
    demand->ballooned = demand->steerable && !guest->seen.operator_busy;
    demand->sharing = demand->leased || demand->ballooned;
}
