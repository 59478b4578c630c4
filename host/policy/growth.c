#include "host/policy/growth.h"

#include "host/policy/plug.h"
#include "host/policy/price.h"
#include "host/policy/sizes.h"
#include "host/policy/trend.h"

/* Data takes one cold age to go cold. With this part of another, the guest is back within two. */
#define PATIENCE_DIVISOR 4

static void set_ceiling(struct policy_guest *guest)
{
    struct guest_demand *demand = &guest->demand;
    uint64_t allowed = max_u64(guest->growth.size_bytes, demand->own_size_bytes);
    demand->ceiling_size_bytes = min_u64(min_u64(allowed, demand->limit_size_bytes),
                                         reach_of_balloon(guest) + plugged_bytes(guest));
}

void growth_read_terms(struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;
    struct guest_demand *demand = &guest->demand;
    struct guest_growth *growth = &guest->growth;
    uint64_t own =
        sub_u64(min_u64(seen->operator_bytes, seen->maximum_bytes), plugged_bytes(guest));

    demand->own_size_bytes = own;
    demand->sought_size_bytes = 0;
    uint64_t most = min_u64(known_or(seen->terms.grow_to_bytes, 0),
                            reach_of_balloon(guest) + known_or(seen->pluggable_bytes, 0));
    demand->limit_size_bytes = min_u64(seen->terms.ceiling_bytes, max_u64(own, most));
    growth->rose = false;

    /* It may come grown from another ebbd. A size that an operator has just set is its own. */
    if (seen->operator_busy)
        growth->size_bytes = min_u64(growth->size_bytes, seen->size_bytes);
    bool concerned = is_growable(guest) || plugged_bytes(guest);
    if (concerned && growth->own_size_bytes != own && known(seen->size_bytes) &&
        !seen->operator_busy) {
        growth->own_size_bytes = own;
        growth->size_bytes = asked_size(guest) > own ? asked_size(guest) : 0;
        growth->needed_us = UNKNOWN;
    } else if (!concerned && seen->size_bytes <= own) {
        growth->own_size_bytes = UNKNOWN;
    }
    growth->size_bytes =
        is_growable(guest) ? min_u64(growth->size_bytes, demand->limit_size_bytes) : 0;
    set_ceiling(guest);
}

/*
 * Data that is used again is first read like a stream, so a stream gets room for as much as the
 * guest's own size. That ends when it has run for longer than the guest could ever hold.
 */
static uint64_t stream_allowance(const struct round *round, struct policy_guest *guest)
{
    uint64_t rate = known_or(guest->seen.signals.stream_bytes_per_s, 0);
    uint64_t *run = &guest->growth.run_bytes;
    *run = is_streaming(guest) ? *run + scale_u64(rate, round->elapsed_us, SEC) : 0;
    return *run < guest->demand.limit_size_bytes ? guest->demand.own_size_bytes : 0;
}

/* What it takes in within the lookahead, by the host's count or by its own. */
static uint64_t coming_bytes(const struct policy_guest *guest)
{
    const struct guest_estimate *estimate = &guest->estimate;
    uint64_t rate =
        max_u64(estimate->program_growth_bytes_per_s,
                shows_gain(&guest->seen.signals) ? guest->seen.signals.gain_bytes_per_s : 0);
    if (estimate->growth_bytes_per_s > GROWTH_NOISE_BYTES_PER_S)
        rate = max_u64(rate, estimate->growth_bytes_per_s);
    return scale_u64(rate, LOOKAHEAD_US, SEC);
}

/* What it holds and has a use for, with the free memory that its kernel keeps. */
static uint64_t used_size(const struct policy_guest *guest, uint64_t allowance_bytes)
{
    const struct guest_signals *signals = &guest->seen.signals;
    const struct guest_demand *demand = &guest->demand;
    uint64_t grown = sub_u64(held_bytes(guest), guest->estimate.host_at_signals_bytes);
    uint64_t size = signals->occupied_bytes + grown + demand->margin_bytes;
    uint64_t cold = max_u64(idle_bytes_at(signals, demand->own_age_us),
                            known_or(signals->reclaimable_bytes, 0));
    uint64_t streamed = sub_u64(known_or(signals->streamed_bytes, 0), allowance_bytes);

    /* The margin is a guess. A guest that misses data with little more than that free is full. */
    if (shows_gain(signals) && size + demand->margin_bytes > guest->seen.size_bytes)
        size = max_u64(size, guest->seen.size_bytes);
    return sub_u64(size, max_u64(cold, streamed));
}

/* Where no balloon would give way, a program that starts to allocate must last until the next step.
 */
static uint64_t least_size(const struct policy_guest *guest)
{
    const struct guest_demand *demand = &guest->demand;
    bool has_net = !guest->seen.rigid && guest->seen.size_bytes + MIB < guest->seen.maximum_bytes;
    if (demand->safe_size_bytes == demand->floor_size_bytes)
        return demand->safe_size_bytes;
    return demand->safe_size_bytes + (has_net ? 0 : demand->margin_bytes / 2);
}

static uint64_t allowed_size(const struct policy_guest *guest)
{
    return max_u64(guest->growth.size_bytes, guest->demand.own_size_bytes);
}

void growth_seek(const struct round *round, struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    struct guest_demand *demand = &guest->demand;
    if (!is_growable(guest))
        return;

    uint64_t allowance = stream_allowance(round, guest);
    bool overlong = known_or(signals->streamed_bytes, 0) > allowance && is_streaming(guest);
    uint64_t coming = overlong ? 0 : coming_bytes(guest);
    uint64_t missing = shows_gain(signals) ? price_lacking_bytes(guest) : 0;
    uint64_t use = used_size(guest, allowance) + missing + coming;

    /* A cache that is merely full is no reason to grow, but it is one to stay. */
    uint64_t urge = max_u64(coming ? use : 0, least_size(guest));
    guest->growth.use_size_bytes = max_u64(use, least_size(guest));
    if (urge > allowed_size(guest) && !guest->seen.operator_busy &&
        (coming || !guest->plug.leaving)) {
        uint64_t stride = max_u64(demand->margin_bytes, coming / 2);
        demand->sought_size_bytes = min_u64(
            urge + stride, min_u64(demand->limit_size_bytes,
                                   reach_of_balloon(guest) + plug_most_bytes(round, guest)));
    }
}

static void recede(const struct round *round, struct policy_guest *guest)
{
    const struct guest_demand *demand = &guest->demand;
    struct guest_growth *growth = &guest->growth;
    uint64_t use = growth->use_size_bytes;
    /* Free memory costs the host nothing, while an unplug drops the clean cache in its blocks. */
    uint64_t slack =
        2 * demand->margin_bytes + sub_u64(growth->size_bytes, demand->own_size_bytes) / 4;
    bool needed = use > demand->own_size_bytes && use + slack > growth->size_bytes;

    if (needed || guest->plug.leaving || !known(growth->needed_us))
        growth->needed_us = round->now_us;
    else if (round->now_us - growth->needed_us >= demand->own_age_us / PATIENCE_DIVISOR)
        growth->size_bytes = use > demand->own_size_bytes ? use + demand->margin_bytes : 0;

    /* A balloon cannot be larger than the memory that the guest booted with. */
    if (plugged_bytes(guest) && guest->squeeze.state >= SQUEEZE_FORCING && is_rationed(guest))
        growth->size_bytes = min_u64(growth->size_bytes, forced_size(guest));
}

void growth_follow_grant(const struct round *round, struct policy_guest *guest)
{
    const struct guest_demand *demand = &guest->demand;
    struct guest_growth *growth = &guest->growth;
    if (!is_growable(guest) || !(demand->leased || demand->ballooned))
        return;

    uint64_t allowed = allowed_size(guest);
    uint64_t size = min_u64(demand->sought_size_bytes,
                            sub_u64(guest->plan.grant_bytes, guest->estimate.overhead_bytes));
    /* Shrinking comes before growing, except for a guest that cannot wait. */
    if (!demand->distressed && demand->safe_size_bytes <= allowed)
        size = min_u64(size, sub_u64(held_bytes(guest) + round->room_bytes + demand->margin_bytes,
                                     guest->estimate.overhead_bytes));

    if (demand->sharing && size > allowed &&
        (size > allowed + tolerance(size) || size == demand->limit_size_bytes)) {
        growth->size_bytes = size;
        growth->needed_us = round->now_us;
        growth->rose = true;
    } else if (growth->size_bytes) {
        recede(round, guest);
    }
    set_ceiling(guest);
}
