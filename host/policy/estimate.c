/* From what a guest holds and says to what it needs. Estimates rise at once and fall slowly. */
#include "host/policy/stages.h"

#define FLOOR_LEAST_BYTES (128 * MIB)

#define GAIN_NOISE_BYTES_PER_S (256 * KIB)
#define STREAM_NOISE_BYTES_PER_S (2 * MIB)
#define GROWTH_NOISE_BYTES_PER_S (8 * MIB)
#define GROWTH_MOST_BYTES_PER_S (64 * GIB)
#define GROWTH_WINDOW_US (80 * MSEC) /* over less, the kernel's batched counters are too coarse */
#define GROWTH_DECAY_US (700 * MSEC)
#define LEASE_LAG_US (300 * MSEC) /* a growing guest must stay clear of its last footprint */
#define STIR_BYTES (8 * MIB)
#define HUNGER_DECAY_US (10 * SEC)
#define LOT_SHARE 32           /* the noise in a sampled curve moves a demand by about 1% */
#define TURNOVER_US (10 * SEC) /* longer than the bursts in the traces of workstations */
#define LINGER_US (3 * SEC)    /* gain and streaming count for this long after they were reported */

static void read_terms(const struct policy_config *config, struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;
    struct guest_demand *demand = &guest->demand;
    uint64_t full = min_u64(seen->operator_bytes, seen->maximum_bytes);
    uint64_t floor = max_u64(full / KIB * config->floor_ppm / PPM * KIB, FLOOR_LEAST_BYTES);
    uint64_t last_ceiling = demand->ceiling_size_bytes;
    uint64_t last_shares = demand->shares;

    demand->ceiling_size_bytes = min_u64(seen->terms.ceiling_bytes, full);
    demand->floor_size_bytes =
        min_u64(known_or(seen->terms.floor_bytes, floor), demand->ceiling_size_bytes);
    demand->shares = known_or(seen->terms.shares, SHARES_DEFAULT);
    demand->own_age_us = known_or(seen->terms.cold_age_us, config->cold_age_us);
    /* With transparent huge pages, a 768 MiB guest's high watermark is 53 MiB. */
    demand->margin_bytes = min_u64(64 * MIB + seen->maximum_bytes / 128, seen->maximum_bytes / 8);
    if (demand->ceiling_size_bytes != last_ceiling || demand->shares != last_shares)
        price_read_terms(demand);
}

static void track_growth(struct guest_estimate *estimate, const struct guest_snapshot *seen)
{
    if (!known(seen->host_bytes) || !known(seen->measured_us))
        return;
    uint64_t elapsed = since_us(seen->measured_us, estimate->last_measured_us);
    if (elapsed < GROWTH_WINDOW_US)
        return;
    if (known(elapsed)) {
        uint64_t *growth = &estimate->growth_bytes_per_s;
        uint64_t rate =
            scale_u64(sub_u64(seen->host_bytes, estimate->last_host_bytes), SEC, elapsed);
        uint64_t lag = rate > *growth ? 2 * GROWTH_WINDOW_US : GROWTH_DECAY_US;
        rate = min_u64(rate, GROWTH_MOST_BYTES_PER_S);
        *growth = scale_u64(*growth, lag, lag + elapsed) + scale_u64(rate, elapsed, lag + elapsed);
    }
    estimate->last_host_bytes = seen->host_bytes;
    estimate->last_measured_us = seen->measured_us;
}

/* A few refaults beside a large stream are the stream's side effect, and no call for memory. */
static bool shows_gain(const struct guest_signals *signals)
{
    return known_or(signals->gain_bytes_per_s, 0) >
           max_u64(GAIN_NOISE_BYTES_PER_S, known_or(signals->stream_bytes_per_s, 0) / 8);
}

static void track_programs(struct guest_estimate *estimate, const struct guest_signals *signals)
{
    uint64_t pinned = known_or(signals->pinned_bytes, signals->occupied_bytes);
    uint64_t elapsed = max_u64(since_us(signals->at_us, estimate->signals_us), GROWTH_WINDOW_US);
    uint64_t rise = sub_u64(pinned, estimate->pinned_at_signals_bytes);
    uint64_t all = sub_u64(signals->occupied_bytes, estimate->occupied_at_signals_bytes);
    uint64_t reads =
        known_or(signals->gain_bytes_per_s, 0) + known_or(signals->stream_bytes_per_s, 0);

    estimate->program_growth_bytes_per_s = rise > STIR_BYTES ? scale_u64(rise, SEC, elapsed) : 0;
    estimate->fills_cache =
        rise <= STIR_BYTES && (all > 2 * rise + MIB || reads > STREAM_NOISE_BYTES_PER_S);
    estimate->pinned_at_signals_bytes = pinned;
    estimate->occupied_at_signals_bytes = signals->occupied_bytes;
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
                curve_is_known(&signals->curve) && !guest->demand.streaming &&
                signals->occupied_bytes >= estimate->occupied_at_signals_bytes;

    if (!known(estimate->signals_us))
        estimate->overhead_bytes = min_u64(beyond, plausible_overhead(guest));
    else if (beyond < estimate->overhead_bytes && !is_squeezed(guest))
        estimate->overhead_bytes -= (estimate->overhead_bytes - beyond) / 4;
    else if (grew && !is_squeezed(guest))
        estimate->overhead_bytes +=
            sub_u64(min_u64(beyond, plausible_overhead(guest)), estimate->overhead_bytes) / 2;

    if (shows_gain(signals))
        estimate->gained_us = round->now_us;
    if (known_or(signals->stream_bytes_per_s, 0) > STREAM_NOISE_BYTES_PER_S)
        estimate->streamed_us = round->now_us;
    price_take_curve(round->config, guest);
    track_programs(estimate, signals);
    estimate->most_occupied_bytes = max_u64(estimate->most_occupied_bytes, signals->occupied_bytes);
    estimate->signals_us = signals->at_us;
    estimate->host_at_signals_bytes = held_bytes(guest);
}

/* Streams, compaction and the balloon's own work stall a guest too, and memory would not help. */
static bool is_distressed(const struct round *round, const struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    bool short_of_memory = signals->available_bytes < guest->demand.margin_bytes / 4;

    if (!known(signals->stall_ppm))
        return shows_gain(signals) || short_of_memory;
    if (signals->stall_ppm <= round->config->stall_budget_ppm)
        return false;
    if (!known(signals->gain_bytes_per_s) || shows_gain(signals) || short_of_memory)
        return true;
    return guest->plan.step == STEP_HELD && !guest->demand.streaming &&
           known(guest->squeeze.settled_us) && signals->at_us > guest->squeeze.settled_us + SEC;
}

static void read_mood(const struct round *round, struct policy_guest *guest)
{
    struct guest_estimate *estimate = &guest->estimate;
    struct guest_demand *demand = &guest->demand;
    uint64_t linger = LINGER_US + known_or(guest->seen.interval_us, 0);
    bool gaining = since_us(round->now_us, estimate->gained_us) < linger;
    bool growing = estimate->growth_bytes_per_s > GROWTH_NOISE_BYTES_PER_S;
    uint64_t stream_rate = known_or(guest->seen.signals.stream_bytes_per_s, 0);

    demand->streaming = !gaining && since_us(round->now_us, estimate->streamed_us) < linger;
    demand->hungry = gaining || (growing && !demand->streaming);
    /* A stream beside growth that it cannot explain does not make the guest a streamer. */
    if (growing && !estimate->stream_capped && estimate->growth_bytes_per_s > 4 * stream_rate) {
        demand->streaming = false;
        demand->hungry = true;
    }
    demand->distressed = is_distressed(round, guest);

    uint64_t turnover = known_or(guest->seen.signals.gain_bytes_per_s, 0) + stream_rate;
    estimate->turnover_bytes_per_s =
        scale_u64(estimate->turnover_bytes_per_s, TURNOVER_US - round->elapsed_us, TURNOVER_US) +
        scale_u64(turnover, round->elapsed_us, TURNOVER_US);
    if (is_pressing(guest) && (!replaces_by_worth(guest) || guest->squeeze.trim_failed))
        estimate->pressed_us = round->now_us;
}

static void track_stirs(const struct round *round, struct policy_guest *guest)
{
    struct guest_estimate *estimate = &guest->estimate;
    uint64_t now = held_bytes(guest);
    uint64_t then = estimate->stirred_bytes;

    if (is_pressing(guest) || max_u64(now, then) - min_u64(now, then) > STIR_BYTES) {
        estimate->stirred_us = round->now_us;
        estimate->stirred_bytes = now;
    }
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

    demand->occupied_size_bytes = signals->occupied_bytes + (demand->streaming ? 0 : grown);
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

static void track_hunger(const struct round *round, struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    struct guest_demand *demand = &guest->demand;
    uint64_t *hunger = &guest->estimate.hunger_bytes;
    demand->optional_bytes = price_spare_bytes(guest, demand->wanted_step);
    demand->firmly_missing_bytes = price_missing_bytes(guest, demand->wanted_step);
    uint64_t missed = demand->firmly_missing_bytes;

    if (!curve_is_known(&signals->curve) && shows_gain(signals))
        missed = known_or(signals->wanted_bytes, 2 * signals->gain_bytes_per_s);
    if (demand->distressed && is_squeezed(guest) && !missed && !price_missing_bytes(guest, 0))
        missed = demand->cap_bytes;

    uint64_t kept = sub_u64(demand->level_bytes, demand->optional_bytes);
    uint64_t now = min_u64(kept + missed, demand->cap_bytes);
    if (!demand->hungry && !demand->distressed)
        *hunger = 0;
    else if (missed > 0 && now >= *hunger)
        *hunger = now;
    else if (*hunger > now)
        *hunger -= scale_u64(*hunger - now, round->elapsed_us, HUNGER_DECAY_US);

    /* Room comes in lots that it soon fills, since others lose their data at once to make it. */
    uint64_t fill = scale_u64(known_or(signals->gain_bytes_per_s, 0), LOOKAHEAD_US, SEC);
    demand->lot_bytes = fill ? max_u64(fill, demand->level_bytes / LOT_SHARE) : 0;

    uint64_t lag = demand->hungry ? growth_within(guest, LEASE_LAG_US) : 0;
    uint64_t growth = demand->hungry ? growth_within(guest, LOOKAHEAD_US) : 0;
    demand->firm_bytes = max_u64(kept + max_u64(lag, missed), *hunger);
    demand->soon_bytes = max_u64(demand->firm_bytes, kept + growth);
}

static size_t rung_of(uint64_t age_us)
{
    size_t rung = 0;
    while (rung < IDLE_AGE_COUNT && idle_ages_us[rung] < age_us)
        rung++;
    return rung;
}

uint64_t estimate_idle(const struct policy_guest *guest, uint64_t age_us)
{
    size_t rung = rung_of(age_us);
    return rung < IDLE_AGE_COUNT ? known_or(guest->seen.signals.idle_bytes[rung], 0) : 0;
}

void estimate_demand(struct policy_guest *guest, double step)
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

    demand->base_bytes = min_u64(base, demand->cap_bytes);
    demand->need_bytes = clamp_u64(need, demand->base_bytes, demand->cap_bytes);
    demand->want_bytes =
        clamp_u64(demand->soon_bytes + bought, demand->need_bytes, demand->cap_bytes);
}

static void charge_in_full(struct policy_guest *guest)
{
    struct guest_demand *demand = &guest->demand;
    demand->hungry = demand->streaming = demand->distressed = false;
    demand->safe_size_bytes = demand->due_size_bytes = demand->floor_size_bytes;
    demand->occupied_size_bytes = guest->seen.signals.occupied_bytes;
    demand->level_bytes = demand->base_bytes = held_bytes(guest);
    demand->need_bytes = demand->want_bytes = demand->full_bytes = held_bytes(guest);
    guest->estimate.hunger_bytes = 0;
    guest->estimate.stream_capped = false;
}

void estimate_guest(const struct round *round, struct policy_guest *guest)
{
    struct guest_estimate *estimate = &guest->estimate;
    struct guest_demand *demand = &guest->demand;

    read_terms(round->config, guest);
    track_growth(estimate, &guest->seen);
    if (demand->sharing && guest->seen.signals.at_us != estimate->signals_us)
        take_signals(round, guest);
    demand->cap_bytes = demand->ceiling_size_bytes + estimate->overhead_bytes;
    if (!demand->sharing) {
        charge_in_full(guest);
        return;
    }
    read_mood(round, guest);
    track_stirs(round, guest);
    read_levels(guest);
    /* Whatever the estimate of the overhead, a guest at its ceiling holds no more than is right. */
    if (guest->seen.size_bytes <= demand->ceiling_size_bytes)
        demand->cap_bytes = max_u64(demand->cap_bytes, held_bytes(guest));
    else /* it is charged for what it cannot give up */
        demand->cap_bytes = max_u64(
            demand->cap_bytes, min_u64(min_u64(demand->safe_size_bytes, guest->seen.size_bytes) +
                                           estimate->overhead_bytes,
                                       held_bytes(guest)));
    track_hunger(round, guest);
    estimate_demand(guest, 0);
    demand->full_bytes = demand->want_bytes;
}
