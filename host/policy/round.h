/* One decision in the making, and the words in which its stages speak of a guest. */
#pragma once

#include "host/policy/state.h"

/* A lease and a pulse need about this long to return memory, so growth is met this far ahead. */
#define LOOKAHEAD_US (2 * SEC)

/* How long free page reporting gets to return what a lease has freed. It takes 2 to 10 s. */
#define REPORTING_PATIENCE_US (10 * SEC)

/* What the stages of one decision share. */
struct round {
    const struct policy_config *config;
    struct policy_guest *const *guests;
    size_t count;
    struct pool_plan *pool;
    uint64_t now_us;
    uint64_t elapsed_us;         /* since the last decision */
    uint64_t limit_bytes;        /* the pool less reservations */
    uint64_t slack_bytes;        /* the part of it above the watermark */
    uint64_t room_bytes;         /* what is neither used nor promised to a held guest */
    uint64_t growth_bytes_per_s; /* of all guests, as far as they can still grow */
    bool above_watermark;
    bool urgent;    /* the limit will be passed within the lookahead */
    bool breached;  /* it is passed, or as good as */
    bool overdrawn; /* by more than the noise in what is measured */
    bool growing;
    bool contended;
    bool starved; /* a guest that misses data waits for its grant */
};

/* Less moves nothing: the kernel counts a resident set in batches, and a mark takes up to 1 MiB. */
static inline uint64_t tolerance(uint64_t bytes)
{
    return max_u64(3 * MIB, bytes / 128);
}

/* A guest that cannot be measured is taken to hold all of its memory. */
static inline uint64_t held_bytes(const struct policy_guest *guest)
{
    return known_or(guest->seen.host_bytes, guest->seen.maximum_bytes);
}

/* The most that QEMU is taken to hold beside the guest, until a balloon shows otherwise. */
static inline uint64_t plausible_overhead(const struct policy_guest *guest)
{
    return 160 * MIB + guest->seen.maximum_bytes / 64;
}

static inline uint64_t plugged_bytes(const struct policy_guest *guest)
{
    return known_or(guest->seen.plugged_bytes, 0);
}

static inline bool is_growable(const struct policy_guest *guest)
{
    return guest->demand.limit_size_bytes > guest->demand.own_size_bytes;
}

/* How far ebb has raised it above its own size. */
static inline uint64_t grown_bytes(const struct policy_guest *guest)
{
    bool raised = known(guest->growth.own_size_bytes) && known(guest->seen.size_bytes);
    return raised ? sub_u64(guest->seen.size_bytes, guest->demand.own_size_bytes) : 0;
}

static inline bool is_over_grant(const struct policy_guest *guest)
{
    return held_bytes(guest) > guest->plan.grant_bytes + tolerance(guest->plan.grant_bytes);
}

static inline bool is_squeezed(const struct policy_guest *guest)
{
    return guest->squeeze.state != SQUEEZE_RESTING;
}

static inline bool is_held(const struct policy_guest *guest)
{
    return guest->squeeze.state == SQUEEZE_HELD;
}

static inline bool is_gaining(const struct policy_guest *guest)
{
    return guest->demand.trend == TREND_GAINING;
}

static inline bool is_streaming(const struct policy_guest *guest)
{
    return guest->demand.trend == TREND_STREAMING;
}

/* It gets less than it has a use for. */
static inline bool is_rationed(const struct policy_guest *guest)
{
    return guest->plan.grant_bytes < guest->demand.full_bytes;
}

/*
 * Its agent keeps to the footprint even while it misses data, and chooses better than its kernel.
 * That also spares the free memory that a kernel keeps under a balloon, 60 MiB in a guest of 1 GiB.
 * But the faster data turns over, the more the agent lags and costs. A guest whose balloon would
 * not give way to its programs is spared one at any pace.
 */
#define MOST_TURNOVER_BYTES_PER_S (16 * MIB)

static inline bool replaces_by_worth(const struct policy_guest *guest)
{
    return guest->plan.enforced && curve_is_known(&guest->seen.signals.curve) &&
           (guest->seen.rigid || guest->estimate.turnover_bytes_per_s < MOST_TURNOVER_BYTES_PER_S);
}

/* It would fill whatever memory it were given. */
static inline bool is_pressing(const struct policy_guest *guest)
{
    return guest->demand.trend != TREND_STEADY || guest->demand.distressed;
}

/* Its lease asks nothing of it but the cold age that it would have anyway. */
static inline bool is_left_alone(const struct policy_guest *guest)
{
    return !guest->estimate.stream_capped && !is_rationed(guest) &&
           guest->plan.cold_age_us >= guest->demand.own_age_us &&
           !known(guest->plan.footprint_bytes);
}

/* The size at which a full guest holds its grant. */
static inline uint64_t granted_size(const struct policy_guest *guest)
{
    return clamp_u64(sub_u64(guest->plan.grant_bytes, guest->estimate.overhead_bytes),
                     guest->demand.floor_size_bytes, guest->demand.ceiling_size_bytes);
}

static inline uint64_t growth_within(const struct policy_guest *guest, uint64_t time_us)
{
    return min_u64(guest->estimate.growth_bytes_per_s * (time_us / MSEC) / 1000,
                   sub_u64(guest->demand.cap_bytes, held_bytes(guest)));
}
