#include "host/policy/trend.h"

#define GAIN_NOISE_BYTES_PER_S (256 * KIB) /* two windows of readahead */
#define STREAM_NOISE_BYTES_PER_S (2 * MIB) /* below this the agent does not follow a stream */
#define NOISE_BYTES (8 * MIB) /* per-CPU lists and slabs move an idle guest's size by less */
#define GROWTH_MOST_BYTES_PER_S (64 * GIB) /* above what memory can be zeroed at */
#define GROWTH_WINDOW_US (80 * MSEC) /* over less, the kernel's batched counters are too coarse */
#define GROWTH_DECAY_US (700 * MSEC) /* growth that stops is gone within the lookahead */
#define TURNOVER_US (10 * SEC)       /* longer than the bursts in the traces of workstations */
#define LINGER_US (3 * SEC) /* two reports in a row may be lost before a guest counts as silent */

void track_growth(struct guest_estimate *estimate, const struct guest_snapshot *seen)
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
bool shows_gain(const struct guest_signals *signals)
{
    return known_or(signals->gain_bytes_per_s, 0) >
           max_u64(GAIN_NOISE_BYTES_PER_S, known_or(signals->stream_bytes_per_s, 0) / 8);
}

static void track_programs(struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    struct guest_estimate *estimate = &guest->estimate;
    uint64_t anon = known_or(signals->anon_bytes, 0);
    uint64_t pinned = known_or(signals->pinned_bytes, signals->occupied_bytes);
    uint64_t elapsed = max_u64(since_us(signals->at_us, estimate->signals_us), GROWTH_WINDOW_US);
    uint64_t rise = sub_u64(pinned, estimate->pinned_at_signals_bytes);
    uint64_t all = sub_u64(signals->occupied_bytes, estimate->occupied_at_signals_bytes);
    uint64_t reads =
        known_or(signals->gain_bytes_per_s, 0) + known_or(signals->stream_bytes_per_s, 0);

    if (guest->plug.leaving)
        rise = sub_u64(anon, estimate->anon_at_signals_bytes);
    estimate->anon_at_signals_bytes = anon;
    estimate->program_growth_bytes_per_s = rise > NOISE_BYTES ? scale_u64(rise, SEC, elapsed) : 0;
    estimate->fills_cache =
        rise <= NOISE_BYTES && (all > 2 * rise + MIB || reads > STREAM_NOISE_BYTES_PER_S);
    estimate->pinned_at_signals_bytes = pinned;
    estimate->occupied_at_signals_bytes = signals->occupied_bytes;
}

void trend_take_signals(const struct round *round, struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    if (shows_gain(signals))
        guest->estimate.gained_us = round->now_us;
    if (known_or(signals->stream_bytes_per_s, 0) > STREAM_NOISE_BYTES_PER_S)
        guest->estimate.streamed_us = round->now_us;
    track_programs(guest);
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
    return is_held(guest) && !is_streaming(guest) && known(guest->squeeze.settled_us) &&
           signals->at_us > guest->squeeze.settled_us + SEC;
}

static void track_activity(const struct round *round, struct policy_guest *guest)
{
    struct guest_estimate *estimate = &guest->estimate;
    uint64_t now = held_bytes(guest);
    uint64_t then = estimate->active_bytes;

    if (is_pressing(guest) || max_u64(now, then) - min_u64(now, then) > NOISE_BYTES) {
        estimate->active_us = round->now_us;
        estimate->active_bytes = now;
    }
}

static enum trend trend_of(const struct round *round, const struct policy_guest *guest)
{
    const struct guest_estimate *estimate = &guest->estimate;
    uint64_t linger = LINGER_US + known_or(guest->seen.interval_us, 0);
    bool growing = estimate->growth_bytes_per_s > GROWTH_NOISE_BYTES_PER_S;

    if (since_us(round->now_us, estimate->gained_us) < linger)
        return TREND_GAINING;
    if (since_us(round->now_us, estimate->streamed_us) < linger)
        return TREND_STREAMING;
    return growing ? TREND_GAINING : TREND_STEADY;
}

void judge_trend(const struct round *round, struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    struct guest_estimate *estimate = &guest->estimate;
    /* A guest that fills its cache this fast goes on reading as fast when a footprint stops it. */
    uint64_t turnover =
        max_u64(known_or(signals->gain_bytes_per_s, 0) + known_or(signals->stream_bytes_per_s, 0),
                estimate->fills_cache ? estimate->growth_bytes_per_s : 0);

    guest->demand.trend = trend_of(round, guest);
    guest->demand.distressed = is_distressed(round, guest);
    estimate->turnover_bytes_per_s =
        scale_u64(estimate->turnover_bytes_per_s, TURNOVER_US - round->elapsed_us, TURNOVER_US) +
        scale_u64(turnover, round->elapsed_us, TURNOVER_US);
    if (is_pressing(guest) && (!replaces_by_worth(guest) || guest->squeeze.trim_failed))
        estimate->pressed_us = round->now_us;
    track_activity(round, guest);
}
