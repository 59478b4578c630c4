#include "host/policy/estimate.h"

#include "host/policy/growth.h"
#include "host/policy/price.h"
#include "host/policy/trend.h"

#define FLOOR_LEAST_BYTES (128 * MIB) /* a small guest's kernel and free reserve take 100 MiB */
#define LEASE_LAG_US (300 * MSEC)     /* a reading, a decision and the agent's next look */
#define NEED_DECAY_US (10 * SEC)      /* as long as the agent counts lost data as wanted */

static void read_terms(const struct policy_config *config, struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;
    struct guest_demand *demand = &guest->demand;
    uint64_t last_limit = demand->limit_size_bytes;
    uint64_t last_shares = demand->shares;

    growth_read_terms(guest);
    uint64_t own = demand->own_size_bytes;
    uint64_t floor = max_u64(own / KIB * config->floor_ppm / PPM * KIB, FLOOR_LEAST_BYTES);
    demand->floor_size_bytes =
        min_u64(known_or(seen->terms.floor_bytes, floor), min_u64(own, demand->ceiling_size_bytes));
    demand->shares = known_or(seen->terms.shares, SHARES_DEFAULT);
    demand->own_age_us = known_or(seen->terms.cold_age_us, config->cold_age_us);
    /* With transparent huge pages, a 768 MiB guest's high watermark is 53 MiB. */
    demand->margin_bytes = min_u64(64 * MIB + seen->maximum_bytes / 128, seen->maximum_bytes / 8);
    if (demand->limit_size_bytes != last_limit || demand->shares != last_shares)
        price_read_terms(demand);
}

/*
 * What the host holds beyond the guest's occupied memory is QEMU's own, or is freed memory that
 * has not come back. So its low point is the overhead. The cap bounds what a lie can gain.
 */
static void take_signals(const struct round *round, struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    struct guest_estimate *estimate = &guest->estimate;
    uint64_t beyond = sub_u64(held_bytes(guest), signals->occupied_bytes);
    /* A guest reuses what it has freed before it touches more, so growth marks a low point too. */
    bool grew = held_bytes(guest) > estimate->host_at_signals_bytes + MIB &&
                curve_is_known(&signals->curve) && !is_streaming(guest) &&
                signals->occupied_bytes >= estimate->occupied_at_signals_bytes;

    if (!known(estimate->signals_us))
        estimate->overhead_bytes = min_u64(beyond, plausible_overhead(guest));
    else if (beyond < estimate->overhead_bytes && !is_squeezed(guest))
        estimate->overhead_bytes -= (estimate->overhead_bytes - beyond) / 4;
    else if (grew && !is_squeezed(guest))
        estimate->overhead_bytes +=
            sub_u64(min_u64(beyond, plausible_overhead(guest)), estimate->overhead_bytes) / 2;

    price_take_curve(round->config, guest);
    trend_take_signals(round, guest);
    estimate->most_occupied_bytes = max_u64(estimate->most_occupied_bytes, signals->occupied_bytes);
    estimate->signals_us = signals->at_us;
    estimate->host_at_signals_bytes = held_bytes(guest);
}

/* Growth is taken for programs, which cannot give way, unless the last report shows otherwise. */
static uint64_t unexplained_growth_bytes(const struct policy_guest *guest,
                                         uint64_t unreported_bytes)
{
    const struct guest_estimate *estimate = &guest->estimate;
    if (estimate->fills_cache || estimate->growth_bytes_per_s <= GROWTH_NOISE_BYTES_PER_S)
        return 0;
    return growth_within(guest, LOOKAHEAD_US) + unreported_bytes;
}

static void read_levels(struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    struct guest_demand *demand = &guest->demand;
    uint64_t overhead = guest->estimate.overhead_bytes;
    uint64_t held = held_bytes(guest);
    uint64_t grown = sub_u64(held, guest->estimate.host_at_signals_bytes);
    uint64_t pinned = known_or(signals->pinned_bytes, signals->occupied_bytes);
    uint64_t streamed =
        min_u64(known_or(signals->streamed_bytes, 0), sub_u64(signals->occupied_bytes, pinned));

    demand->occupied_size_bytes = signals->occupied_bytes + (is_streaming(guest) ? 0 : grown);
    /*
     * Windows counts its standby cache as free. Memory that is resident again after a pulse, and
     * that the guest never said it was using, is such cache, and another pulse would drop it.
     */
    if (!guest->seen.has_agent && known(guest->squeeze.released_us)) {
        uint64_t freed = sub_u64(guest->estimate.most_occupied_bytes, signals->occupied_bytes);
        demand->occupied_size_bytes =
            max_u64(demand->occupied_size_bytes,
                    min_u64(sub_u64(held, overhead + freed + demand->margin_bytes),
                            guest->seen.size_bytes));
    }
    uint64_t coming = scale_u64(guest->estimate.program_growth_bytes_per_s, LOOKAHEAD_US, SEC);
    demand->due_size_bytes =
        max_u64(demand->floor_size_bytes, pinned + coming + demand->margin_bytes);
    demand->safe_size_bytes =
        max_u64(demand->due_size_bytes,
                pinned + unexplained_growth_bytes(guest, grown) + demand->margin_bytes);

    /* No balloon can fetch the free memory that the guest's kernel keeps at hand. */
    uint64_t at_hand =
        min_u64(sub_u64(held, overhead + demand->occupied_size_bytes), demand->margin_bytes);
    demand->level_bytes = min_u64(overhead + demand->occupied_size_bytes + at_hand, held);
    demand->level_bytes = sub_u64(demand->level_bytes, streamed);
}

static void track_need(const struct round *round, struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    struct guest_demand *demand = &guest->demand;
    uint64_t *peak = &guest->estimate.peak_need_bytes;
    demand->optional_bytes = price_spare_bytes(guest, demand->wanted_step);
    demand->firmly_missing_bytes = price_missing_bytes(guest, demand->wanted_step);
    uint64_t missed = demand->firmly_missing_bytes;

    if (!curve_is_known(&signals->curve) && shows_gain(signals))
        missed = known_or(signals->wanted_bytes, 2 * signals->gain_bytes_per_s);
    if (demand->distressed && is_squeezed(guest) && !missed && !price_missing_bytes(guest, 0))
        missed = demand->cap_bytes;

    uint64_t kept = sub_u64(demand->level_bytes, demand->optional_bytes);
    uint64_t now = min_u64(kept + missed, demand->cap_bytes);
    if (!is_gaining(guest) && !demand->distressed)
        *peak = 0;
    else if (missed > 0 && now >= *peak)
        *peak = now;
    else if (*peak > now)
        *peak -= scale_u64(*peak - now, round->elapsed_us, NEED_DECAY_US);

    /* Room comes in lots that it soon fills, since others lose their data at once to make it. */
    demand->lot_bytes = scale_u64(known_or(signals->gain_bytes_per_s, 0), LOOKAHEAD_US, SEC);

    uint64_t lag = is_gaining(guest) ? growth_within(guest, LEASE_LAG_US) : 0;
    uint64_t growth = is_gaining(guest) ? growth_within(guest, LOOKAHEAD_US) : 0;
    demand->firm_bytes = max_u64(kept + max_u64(lag, missed), *peak);
    demand->soon_bytes = max_u64(demand->firm_bytes, kept + growth);
}

static void charge_in_full(struct policy_guest *guest)
{
    struct guest_demand *demand = &guest->demand;
    demand->trend = TREND_STEADY;
    demand->distressed = false;
    demand->safe_size_bytes = demand->due_size_bytes = demand->floor_size_bytes;
    demand->occupied_size_bytes = guest->seen.signals.occupied_bytes;
    demand->level_bytes = demand->base_bytes = held_bytes(guest);
    demand->need_bytes = demand->want_bytes = demand->full_bytes = held_bytes(guest);
    guest->estimate.peak_need_bytes = 0;
    guest->estimate.stream_capped = false;
}

void estimate_guest(const struct round *round, struct policy_guest *guest)
{
    struct guest_estimate *estimate = &guest->estimate;
    struct guest_demand *demand = &guest->demand;

    read_terms(round->config, guest);
    track_growth(estimate, &guest->seen);
    if (guest->plug.leaving)
        estimate->growth_bytes_per_s = 0;
    if (demand->sharing && guest->seen.signals.at_us != estimate->signals_us)
        take_signals(round, guest);
    demand->cap_bytes = demand->ceiling_size_bytes + estimate->overhead_bytes;
    if (!demand->sharing) {
        charge_in_full(guest);
        return;
    }
    judge_trend(round, guest);
    read_levels(guest);
    /* Whatever the estimate of the overhead, a guest at its ceiling holds no more than is right. */
    if (guest->seen.size_bytes <= demand->ceiling_size_bytes)
        demand->cap_bytes = max_u64(demand->cap_bytes, held_bytes(guest));
    else /* it is charged for what it cannot give up */
        demand->cap_bytes = max_u64(
            demand->cap_bytes, min_u64(min_u64(demand->safe_size_bytes, guest->seen.size_bytes) +
                                           estimate->overhead_bytes,
                                       held_bytes(guest)));
    demand->present_cap_bytes = demand->cap_bytes;
    growth_seek(round, guest);
    demand->cap_bytes =
        max_u64(demand->cap_bytes, demand->sought_size_bytes + estimate->overhead_bytes);
    track_need(round, guest);
    price_demand(guest, 0);
    demand->full_bytes = demand->want_bytes;
}
