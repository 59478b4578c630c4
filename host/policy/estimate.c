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
#define LINGER_US (3 * SEC) /* gain and streaming count for this long after they were reported */

/*
 * At short ages some of any hot set looks idle by chance. So an age below BUSY_AGE_US is only for
 * a guest that has gone quiet, and a hungry guest, which waits for its disk, gets a longer one.
 */
#define BUSY_AGE_US (5 * SEC)
#define HUNGRY_AGE_US (20 * SEC)
#define REGRET_HALF_LIFE_US (60 * SEC)

static void read_terms(const struct policy_config *config, struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;
    struct guest_demand *demand = &guest->demand;
    uint64_t full = min_u64(seen->operator_bytes, seen->maximum_bytes);
    uint64_t floor = max_u64(full / KIB * config->floor_ppm / PPM * KIB, FLOOR_LEAST_BYTES);

    demand->ceiling_size_bytes = min_u64(seen->terms.ceiling_bytes, full);
    demand->floor_size_bytes =
        min_u64(known_or(seen->terms.floor_bytes, floor), demand->ceiling_size_bytes);
    demand->shares = known_or(seen->terms.shares, SHARES_DEFAULT);
    demand->own_age_us = known_or(seen->terms.cold_age_us, config->cold_age_us);
    /* With transparent huge pages, a 768 MiB guest's high watermark is 53 MiB. */
    demand->margin_bytes = min_u64(64 * MIB + seen->maximum_bytes / 128, seen->maximum_bytes / 8);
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

/* Refaults soon after a shortened cold age took memory show that the age was too short. */
static void track_regret(const struct round *round, struct guest_estimate *estimate, bool gain)
{
    if (gain && since_us(round->now_us, estimate->taken_us) < LINGER_US + estimate->taken_age_us) {
        estimate->regret_age_us = max_u64(estimate->regret_age_us, 4 * estimate->taken_age_us);
        estimate->regret_us = round->now_us;
    } else if (since_us(round->now_us, estimate->regret_us) > REGRET_HALF_LIFE_US) {
        estimate->regret_age_us /= 2;
        estimate->regret_us = round->now_us;
    }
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

    if (!known(estimate->signals_us))
        estimate->overhead_bytes = min_u64(beyond, plausible_overhead(guest));
    else if (beyond < estimate->overhead_bytes && !is_squeezed(guest))
        estimate->overhead_bytes -= (estimate->overhead_bytes - beyond) / 4;

    if (shows_gain(signals))
        estimate->gained_us = round->now_us;
    if (known_or(signals->stream_bytes_per_s, 0) > STREAM_NOISE_BYTES_PER_S)
        estimate->streamed_us = round->now_us;
    track_regret(round, estimate, shows_gain(signals));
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
    if (is_pressing(guest))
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
    demand->safe_size_bytes = max_u64(demand->floor_size_bytes, pinned + demand->margin_bytes);

    /* No balloon can fetch the free memory that the guest's kernel keeps at hand. */
    uint64_t at_hand =
        min_u64(sub_u64(held, overhead + demand->occupied_size_bytes), demand->margin_bytes);
    demand->level_bytes = min_u64(overhead + demand->occupied_size_bytes + at_hand, held);
    demand->level_bytes = sub_u64(demand->level_bytes, streamed);
}

static void track_hunger(const struct round *round, struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    const struct guest_demand *demand = &guest->demand;
    uint64_t *hunger = &guest->estimate.hunger_bytes;
    uint64_t missed = 0;

    if (shows_gain(signals))
        missed = known_or(signals->wanted_bytes, 2 * signals->gain_bytes_per_s);
    if (demand->distressed && is_squeezed(guest) && missed == 0)
        missed = demand->cap_bytes;

    uint64_t now = min_u64(demand->level_bytes + missed, demand->cap_bytes);
    if (!demand->hungry && !demand->distressed)
        *hunger = 0;
    else if (missed > 0 && now >= *hunger)
        *hunger = now;
    else if (*hunger > now)
        *hunger -= scale_u64(*hunger - now, round->elapsed_us, HUNGER_DECAY_US);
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

/*
 * What was left all at once is all of one age, with little just younger. A hot set that is read
 * slowly, as on a host short of CPU, has memory at every age, and wants the oldest back next.
 */
static bool has_gone_quiet(const struct policy_guest *guest, uint64_t age_us)
{
    const struct guest_signals *signals = &guest->seen.signals;
    size_t rung = rung_of(age_us);
    uint64_t evictable = sub_u64(signals->occupied_bytes, known_or(signals->pinned_bytes, 0));
    uint64_t idle = estimate_idle(guest, age_us);
    uint64_t just_younger =
        sub_u64(rung ? known_or(signals->idle_bytes[rung - 1], 0) : evictable, idle);

    return idle >= max_u64(evictable / 2, guest->demand.margin_bytes / 4) &&
           just_younger <= idle / 16;
}

uint64_t estimate_age(const struct policy_guest *guest, uint64_t tight_age_us)
{
    const struct guest_demand *demand = &guest->demand;
    uint64_t age = max_u64(tight_age_us, guest->estimate.regret_age_us);

    if (demand->hungry || demand->distressed)
        age = max_u64(age, HUNGRY_AGE_US);
    else if (age < BUSY_AGE_US && !has_gone_quiet(guest, age))
        age = BUSY_AGE_US;
    return min_u64(age, demand->own_age_us);
}

void estimate_demand(struct policy_guest *guest, uint64_t age_us)
{
    struct guest_demand *demand = &guest->demand;
    uint64_t overhead = guest->estimate.overhead_bytes;
    uint64_t held = held_bytes(guest);
    uint64_t growth = growth_within(guest, LOOKAHEAD_US);

    /* Streamed cache is idle too, and the level is without it already. */
    uint64_t idle =
        sub_u64(estimate_idle(guest, age_us), known_or(guest->seen.signals.streamed_bytes, 0));
    uint64_t level =
        demand->level_bytes + (demand->hungry ? growth_within(guest, LEASE_LAG_US) : 0);
    uint64_t need = sub_u64(max_u64(level, guest->estimate.hunger_bytes), idle);

    /* The part of its floor that a guest does not use is lent to the others, until it grows. */
    uint64_t base = demand->safe_size_bytes + overhead;
    if (!is_squeezed(guest) || !is_pressing(guest))
        base = min_u64(base, max_u64(held + growth, need));

    demand->base_bytes = min_u64(base, demand->cap_bytes);
    demand->need_bytes = clamp_u64(need, demand->base_bytes, demand->cap_bytes);
    need = max_u64(need, sub_u64(demand->level_bytes, idle) + (demand->hungry ? growth : 0));
    demand->want_bytes = clamp_u64(need, demand->need_bytes, demand->cap_bytes);
}

static void charge_in_full(struct policy_guest *guest)
{
    struct guest_demand *demand = &guest->demand;
    demand->hungry = demand->streaming = demand->distressed = false;
    demand->safe_size_bytes = demand->floor_size_bytes;
    demand->occupied_size_bytes = guest->seen.signals.occupied_bytes;
    demand->level_bytes = demand->base_bytes = held_bytes(guest);
    demand->need_bytes = demand->want_bytes = held_bytes(guest);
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
    track_hunger(round, guest);
    estimate_demand(guest, demand->own_age_us);
}
