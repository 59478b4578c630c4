/* The later steps of enforcement: a balloon pulse, and then a held balloon. */
#include "host/policy/stages.h"

#define LEASE_HEAD_START_US (400 * MSEC) /* before a balloon goes past the guest's free memory */
#define TRIM_GAP_US (200 * MSEC)         /* for the agent to free more, and to say so */
#define THRASH_US (4 * SEC)     /* longer than another guest takes to show that it has gone idle */
#define PULSE_GAP_US (30 * SEC) /* between pulses that nothing urges */
#define PULSE_LINGER_US (1500 * MSEC) /* at the bottom, for the agent to free more */
#define STALLING_STEP_GAP_US (400 * MSEC)
#define RELAPSE_US (30 * SEC) /* squeezed again within this time, a guest was let go too early */
#define INTRODUCTION_US (5 * SEC) /* for a guest that is found held to be heard from */
#define STILL_US (10 * SEC)
#define CALM_LEAST_US SEC
#define CALM_MOST_US (300 * SEC)

static uint64_t asked_size(const struct policy_guest *guest)
{
    return known_or(guest->seen.target_bytes, guest->seen.size_bytes);
}

/* Where the balloon rests. Only a ceiling keeps it inflated, and only as far as is safe. */
static uint64_t resting_size(const struct policy_guest *guest)
{
    const struct guest_demand *demand = &guest->demand;
    uint64_t safe = min_u64(demand->safe_size_bytes, asked_size(guest));
    return max_u64(demand->ceiling_size_bytes, safe);
}

/* The size at which the balloon has taken the guest's free memory, and nothing else. */
static uint64_t gentle_size(const struct policy_guest *guest)
{
    const struct guest_demand *demand = &guest->demand;
    return max_u64(demand->occupied_size_bytes + demand->margin_bytes, demand->safe_size_bytes);
}

static uint64_t forced_size(const struct policy_guest *guest)
{
    return max_u64(granted_size(guest), guest->demand.safe_size_bytes);
}

/* What a pulse over free memory would return. */
static uint64_t pulse_yield(const struct policy_guest *guest)
{
    return sub_u64(held_bytes(guest), gentle_size(guest) + guest->estimate.overhead_bytes);
}

static uint64_t excess_bytes(const struct policy_guest *guest)
{
    return sub_u64(held_bytes(guest), guest->plan.grant_bytes);
}

/* Free in the guest, and still resident on the host. */
static uint64_t unreturned_bytes(const struct policy_guest *guest)
{
    return sub_u64(held_bytes(guest),
                   guest->demand.occupied_size_bytes + guest->estimate.overhead_bytes);
}

/* Pages that an earlier trim gave back can be first in line. With much at stake, pass them. */
static bool trims_deep(const struct policy_guest *guest)
{
    return guest->squeeze.trim_failed && !guest->seen.rigid &&
           excess_bytes(guest) > guest->demand.margin_bytes / 2;
}

/*
 * A trim is a short pulse, for pages that the agent has freed and that are too scattered for
 * reporting. The kernel hands out first what it freed last, so twice as much is sure to have them.
 */
static uint64_t trim_size(const struct policy_guest *guest)
{
    uint64_t least = max_u64(gentle_size(guest), granted_size(guest));
    return trims_deep(guest)
               ? least
               : max_u64(least, sub_u64(guest->seen.size_bytes, 2 * unreturned_bytes(guest)));
}

static bool awaits_trim(const struct policy_guest *guest)
{
    return replaces_by_worth(guest) && is_over_grant(guest) &&
           unreturned_bytes(guest) >= excess_bytes(guest) / 2 &&
           trim_size(guest) + tolerance(0) < guest->seen.size_bytes;
}

/* A stream keeps freed memory resident, so its lease can fail. The balloon is slow: start early. */
static bool stream_outstays(const struct round *round, const struct policy_guest *guest)
{
    return guest->estimate.stream_capped && round->above_watermark &&
           round->now_us - guest->squeeze.over_us >= REPORTING_PATIENCE_US;
}

static bool keeps_its_footprint(const struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    uint64_t counted = sub_u64(signals->occupied_bytes, known_or(signals->kernel_bytes, 0));
    return replaces_by_worth(guest) &&
           counted < guest->plan.footprint_bytes + guest->demand.margin_bytes / 2;
}

/* How long the lease gets before a balloon goes past the guest's free memory. */
static uint64_t head_start_us(const struct policy_guest *guest)
{
    if (replaces_by_worth(guest))
        return keeps_its_footprint(guest) ? REPORTING_PATIENCE_US : PULSE_LINGER_US;
    return guest->demand.leased ? LEASE_HEAD_START_US : 0;
}

/* It keeps to its footprint by name, but so fast that a balloon costs it less. */
static bool thrashes(const struct round *round, const struct policy_guest *guest)
{
    return guest->plan.enforced && curve_is_known(&guest->seen.signals.curve) &&
           !replaces_by_worth(guest) && known(guest->squeeze.short_us) &&
           round->now_us - guest->squeeze.short_us >= THRASH_US;
}

/* A balloon returns nothing until it has crossed the free memory, a long way in a large guest. */
static bool is_late_to_inflate(const struct round *round, const struct policy_guest *guest)
{
    uint64_t free_bytes = sub_u64(guest->seen.size_bytes, gentle_size(guest));
    uint64_t meanwhile =
        scale_u64(round->growth_bytes_per_s, free_bytes, guest->squeeze.speed_bytes_per_s);
    return round->breached || (!guest->demand.distressed && !keeps_its_footprint(guest) &&
                               round->pool->used_bytes + meanwhile > round->limit_bytes);
}

/* A stalling guest gives way only to the pool's limit, or to one that stalls below its share. */
static bool must_force(const struct round *round, const struct policy_guest *guest)
{
    uint64_t over = guest->squeeze.over_us;
    bool overdue = known(over) && is_over_grant(guest) &&
                   round->now_us - over >= head_start_us(guest) &&
                   (round->starved || is_late_to_inflate(round, guest) ||
                    stream_outstays(round, guest) || (!guest->demand.sharing && round->contended));
    /* Holding it would cost it the free memory that its kernel keeps, so that has to pay. */
    if (keeps_its_footprint(guest) && !round->overdrawn)
        overdue &= excess_bytes(guest) > guest->demand.margin_bytes / 2;
    return (overdue || thrashes(round, guest)) &&
           forced_size(guest) + tolerance(0) < min_u64(asked_size(guest), guest->seen.size_bytes);
}

static bool should_pulse(const struct round *round, const struct policy_guest *guest)
{
    const struct guest_squeeze *squeeze = &guest->squeeze;
    uint64_t least = guest->demand.margin_bytes / 2;
    uint64_t rest = since_us(round->now_us, squeeze->released_us);
    bool over = known(squeeze->over_us) && is_over_grant(guest);

    if (awaits_trim(guest) && (round->urgent || round->starved))
        return rest >= (squeeze->trim_failed && !trims_deep(guest) ? REPORTING_PATIENCE_US / 2
                                                                   : TRIM_GAP_US) &&
               !known(guest->seen.target_bytes);
    if (guest->demand.distressed || guest->demand.hungry ||
        (guest->seen.rigid && replaces_by_worth(guest)))
        return false;
    if (over && round->urgent)
        return rest >= SEC && pulse_yield(guest) >= least;
    if (rest < PULSE_GAP_US || is_pressing(guest))
        return false;
    if (!guest->seen.has_reporting)
        return pulse_yield(guest) >= max_u64(least, guest->seen.maximum_bytes / 16);
    return over && round->now_us - squeeze->over_us >= REPORTING_PATIENCE_US &&
           pulse_yield(guest) >= least;
}

/* No more than the balloon has been seen to do in a second, however large the guest. */
static uint64_t step_bytes(const struct policy_guest *guest)
{
    return max_u64(32 * MIB,
                   min_u64(guest->seen.size_bytes / 16, guest->squeeze.speed_bytes_per_s));
}

/*
 * Free memory goes in large steps. Past it, each step is small, waits for a report on the last,
 * and stays clear of dirty pages until the agent has had them written.
 */
static uint64_t next_step(const struct round *round, const struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;
    uint64_t step = step_bytes(guest);
    uint64_t stride = max_u64(256 * MIB, 2 * step);
    uint64_t stepped = guest->squeeze.stepped_us;
    uint64_t over_free = max_u64(gentle_size(guest), sub_u64(seen->size_bytes, stride));
    uint64_t over_clean = known_or(seen->signals.pinned_bytes, 0) + guest->demand.margin_bytes +
                          known_or(seen->signals.dirty_bytes, 0);

    if (known(stepped) && seen->signals.at_us <= stepped)
        return over_free;
    if (guest->demand.distressed && since_us(round->now_us, stepped) < STALLING_STEP_GAP_US)
        return over_free;
    return min_u64(over_free, max_u64(sub_u64(seen->size_bytes, step), over_clean));
}

static void inflate_towards(const struct round *round, struct policy_guest *guest, uint64_t goal)
{
    uint64_t asked = asked_size(guest);
    uint64_t next = max_u64(goal, next_step(round, guest));
    uint64_t left = sub_u64(guest->seen.size_bytes, asked);
    uint64_t least = next == guest->demand.ceiling_size_bytes
                         ? 0
                         : min_u64(tolerance(next), step_bytes(guest) / 2);

    /* A balloon that still has far to go needs no new target for each bit of the way. */
    if (next + (next == goal ? least : max_u64(least, left / 2)) >= asked)
        return;
    guest->plan.target_bytes = next;
    guest->squeeze.stepped_us = round->now_us;
}

/* A target in force can be up to a MiB off what was planned, since it carries ebb's mark. */
static void deflate_to(struct policy_guest *guest, uint64_t size)
{
    if (known(guest->seen.target_bytes) && size >= guest->seen.target_bytes + MIB)
        guest->plan.target_bytes = size;
}

static void begin_squeeze(const struct round *round, struct policy_guest *guest)
{
    struct guest_squeeze *squeeze = &guest->squeeze;

    squeeze->repeated = since_us(round->now_us, squeeze->released_us) < RELAPSE_US;
    squeeze->began_us = round->now_us;
    guest->estimate.most_occupied_bytes = 0;
    squeeze->peak_host_bytes = held_bytes(guest);
    squeeze->forced = squeeze->inherited = false;
    squeeze->trims = awaits_trim(guest);
    guest->plan.step = STEP_PULSE;
}

static void begin_hold(const struct round *round, struct policy_guest *guest)
{
    struct guest_squeeze *squeeze = &guest->squeeze;
    squeeze->calm_us = since_us(round->now_us, squeeze->let_go_us) < RELAPSE_US
                           ? clamp_u64(4 * squeeze->calm_us, CALM_LEAST_US, CALM_MOST_US)
                           : CALM_LEAST_US;
    guest->plan.step = STEP_HELD;
}

static void end_squeeze(const struct round *round, struct policy_guest *guest, enum reason reason)
{
    if (is_squeezed(guest))
        guest->squeeze.released_us = round->now_us;
    if (guest->plan.step == STEP_HELD)
        guest->squeeze.let_go_us = round->now_us;
    guest->plan.step = STEP_NONE;
    guest->plan.reason = reason;
}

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

static bool is_at_bottom(const struct round *round, const struct policy_guest *guest, uint64_t goal,
                         uint64_t for_us)
{
    uint64_t settled = guest->squeeze.settled_us;
    if (!known(guest->seen.target_bytes))
        return goal + tolerance(goal) >= guest->seen.size_bytes;
    return known(settled) && round->now_us - settled >= for_us &&
           asked_size(guest) <= goal + tolerance(goal);
}

/* It fails on pages that the kernel cannot move, such as a block device's own cache. */
static void run_trim(const struct round *round, struct policy_guest *guest)
{
    struct guest_squeeze *squeeze = &guest->squeeze;
    bool arrived = known(squeeze->settled_us) && guest->seen.measured_us > squeeze->settled_us;
    bool returned = held_bytes(guest) <= guest->plan.grant_bytes &&
                    unreturned_bytes(guest) <= tolerance(held_bytes(guest));

    guest->plan.reason = REASON_FREED;
    if (squeeze->began_us == round->now_us) {
        guest->plan.target_bytes = trim_size(guest);
        squeeze->stepped_us = round->now_us;
    } else if (arrived || returned || guest->seen.target_bytes < guest->demand.safe_size_bytes ||
               !known(guest->seen.target_bytes)) {
        squeeze->trim_failed = arrived && sub_u64(squeeze->peak_host_bytes, held_bytes(guest)) <
                                              excess_bytes(guest) / 2;
        end_squeeze(round, guest, REASON_PULSED);
    }
}

static void run_pulse(const struct round *round, struct policy_guest *guest)
{
    struct guest_squeeze *squeeze = &guest->squeeze;
    const struct guest_demand *demand = &guest->demand;
    bool suffers = demand->distressed || demand->hungry;
    bool refills = is_pressing(guest) || guest->plan.grant_bytes < demand->need_bytes;

    squeeze->forced |= must_force(round, guest);
    squeeze->forced |=
        squeeze->repeated && guest->estimate.stream_capped && !replaces_by_worth(guest);
    if (!squeeze->forced && squeeze->trims) {
        run_trim(round, guest);
        return;
    }
    if (suffers && !(squeeze->forced && is_rationed(guest))) {
        end_squeeze(round, guest, demand->distressed ? REASON_STALL : REASON_ROOM);
        return;
    }

    uint64_t goal = gentle_size(guest);
    if (squeeze->forced)
        goal = refills ? forced_size(guest) : min_u64(goal, forced_size(guest));
    guest->plan.reason = squeeze->forced ? reason_for_force(guest) : REASON_FREED;

    bool returned = !is_over_grant(guest) &&
                    held_bytes(guest) <= demand->need_bytes + tolerance(demand->need_bytes);
    /* A slow balloon can outlast the shortage, and by then reporting does as well. */
    returned |= !is_over_grant(guest) && guest->seen.has_reporting && !round->above_watermark &&
                round->now_us - squeeze->began_us >= 2 * PULSE_LINGER_US;
    if (squeeze->forced && refills &&
        (is_at_bottom(round, guest, goal, 0) || !is_over_grant(guest)))
        begin_hold(round, guest);
    else if (returned || is_at_bottom(round, guest, goal, PULSE_LINGER_US))
        end_squeeze(round, guest, REASON_PULSED);

    if (guest->plan.step == STEP_PULSE && !squeeze->forced &&
        goal > asked_size(guest) + demand->margin_bytes / 2)
        deflate_to(guest, min_u64(goal, resting_size(guest)));
    else if (is_squeezed(guest))
        inflate_towards(round, guest, goal);
}

/* Shrinking comes before growing, except for a guest that cannot wait. */
static void grow_held(struct round *round, struct policy_guest *guest, uint64_t goal)
{
    uint64_t asked = asked_size(guest);
    bool cannot_wait = guest->demand.distressed || asked < guest->demand.safe_size_bytes;

    if (!cannot_wait && goal - asked > round->room_bytes + tolerance(goal))
        return;
    round->room_bytes = sub_u64(round->room_bytes, goal - asked);
    guest->plan.reason = guest->demand.distressed ? REASON_STALL : REASON_ROOM;
    if (goal + tolerance(goal) >= guest->demand.ceiling_size_bytes)
        end_squeeze(round, guest, guest->plan.reason);
    else
        deflate_to(guest, goal);
}

static void run_hold(struct round *round, struct policy_guest *guest)
{
    uint64_t asked = asked_size(guest);
    uint64_t goal = min_u64(forced_size(guest), guest->demand.ceiling_size_bytes);
    uint64_t calm = min_u64(since_us(round->now_us, guest->estimate.pressed_us),
                            since_us(round->now_us, guest->squeeze.stepped_us));

    if (calm >= guest->squeeze.calm_us + PULSE_LINGER_US && !is_over_grant(guest)) {
        end_squeeze(round, guest, REASON_ROOM);
    } else if (goal > asked + tolerance(goal) || goal == guest->demand.ceiling_size_bytes ||
               asked < guest->demand.floor_size_bytes) {
        grow_held(round, guest, max_u64(goal, asked));
    } else if (goal + tolerance(goal) < asked && (round->breached || round->starved ||
                                                  (round->urgent && !guest->demand.distressed))) {
        inflate_towards(round, guest, goal);
        guest->plan.reason = reason_for_force(guest);
    }
}

/* The reason for a change stands until the next change, so that people get to see it. */
static void rest(const struct round *round, struct policy_guest *guest, bool just_released)
{
    struct guest_plan *plan = &guest->plan;
    uint64_t size = resting_size(guest);

    if (!just_released)
        plan->reason = reason_for_lease(guest);
    plan->step = reason_for_lease(guest) == REASON_ROOMY ? STEP_NONE : STEP_LEASE;
    if (size >= asked_size(guest) + MIB) {
        deflate_to(guest, size);
        if (!just_released && size < guest->seen.operator_bytes)
            plan->reason = REASON_CEILING;
    } else if (size < asked_size(guest)) {
        inflate_towards(round, guest, size);
        plan->reason = REASON_CEILING;
    } else if (size < guest->seen.operator_bytes && plan->reason == REASON_ROOMY) {
        plan->reason = REASON_CEILING;
    }
}

static void let_go(const struct round *round, struct policy_guest *guest)
{
    struct guest_plan *plan = &guest->plan;
    uint64_t size = guest->seen.operator_bytes;

    bool unheard = !known(guest->seen.heard_us) &&
                   since_us(round->now_us, guest->seen.found_us) < INTRODUCTION_US;

    if (known(guest->seen.target_bytes) && (unheard || guest->seen.detached) &&
        plan->state != STATE_SILENT)
        return;
    switch (plan->state) {
    case STATE_MIGRATING:
    case STATE_PAUSED:
    case STATE_HUNG:
        plan->reason = REASON_HANDS_OFF;
        return;
    case STATE_SILENT:
        end_squeeze(round, guest, REASON_SILENCE);
        size = guest->demand.ceiling_size_bytes;
        break;
    case STATE_STUCK:
    case STATE_UNCOOPERATIVE:
    case STATE_INEFFECTIVE:
        end_squeeze(round, guest, REASON_FAILED);
        break;
    default:
        end_squeeze(round, guest,
                    guest->demand.leased ? reason_for_lease(guest) : REASON_HANDS_OFF);
    }
    if (known(plan->footprint_bytes) || plan->cold_age_us < guest->demand.own_age_us)
        plan->step = STEP_LEASE;
    deflate_to(guest, size);
}

static void move_balloon(struct round *round, struct policy_guest *guest)
{
    /* It was held by an earlier ebbd, or on the host that it came from. */
    if (!guest->squeeze.adopted && guest->seen.target_bytes < guest->seen.operator_bytes) {
        begin_squeeze(round, guest);
        guest->squeeze.inherited = true;
        begin_hold(round, guest);
        guest->plan.reason = reason_for_force(guest);
    }
    guest->squeeze.adopted = true;

    bool was_squeezed = is_squeezed(guest);

    if (!was_squeezed && (must_force(round, guest) || should_pulse(round, guest)))
        begin_squeeze(round, guest);
    if (guest->plan.step == STEP_PULSE)
        run_pulse(round, guest);
    else if (guest->plan.step == STEP_HELD)
        run_hold(round, guest);

    if (!is_squeezed(guest))
        rest(round, guest, was_squeezed);
    else if (!known(guest->plan.target_bytes) && resting_size(guest) < asked_size(guest))
        inflate_towards(round, guest, resting_size(guest));
}

void enforce_guest(struct round *round, struct policy_guest *guest)
{
    struct guest_plan *plan = &guest->plan;

    plan->target_bytes = UNKNOWN;
    if (guest->seen.operator_busy && guest->demand.steerable)
        end_squeeze(round, guest, REASON_OPERATOR);
    else if (!guest->demand.ballooned)
        let_go(round, guest);
    else
        move_balloon(round, guest);

    bool moving = known(guest->seen.target_bytes) && !known(guest->squeeze.settled_us);
    plan->watch =
        guest->demand.sharing && (moving || known(plan->target_bytes) || plan->step == STEP_PULSE ||
                                  (round->growing && round->above_watermark) || awaits_trim(guest));
    plan->still = plan->state == STATE_MANAGED && plan->reason == REASON_ROOMY && !plan->watch &&
                  !round->above_watermark &&
                  since_us(round->now_us, guest->estimate.stirred_us) >= STILL_US;
}
