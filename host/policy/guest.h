/* The words in which the stages speak of a guest. */
#pragma once

#include "host/policy/state.h"

/* A lease and a pulse need about this long to return memory, so growth is met this far ahead. */
#define LOOKAHEAD_US (2 * SEC)

/* How long free page reporting gets to return what a lease has freed. It takes 2 to 10 s. */
#define REPORTING_PATIENCE_US (10 * SEC)

struct moment {
    const struct policy_config *config;
    uint64_t now_us;
    uint64_t elapsed_us; /* since the last decision */
    uint64_t store_room_bytes;
};

/* Less moves nothing: the kernel counts a resident set in batches, and a mark takes up to 1 MiB. */
static inline uint64_t tolerance(uint64_t bytes)
{
    return max_u64(3 * MIB, bytes / FLICKER_PART);
}

/* What the tier saves on memory that the guest uses. What it saves on free memory is simply gone.
 */
static inline uint64_t relief_bytes(const struct policy_guest *guest)
{
    return min_u64(tier_saves_bytes(&guest->seen), known_or(guest->seen.signals.occupied_bytes, 0));
}

/*
 * What the host would pay without that relief, which is added to the pool instead. A guest that
 * cannot be measured is taken to cost all of its memory.
 */
static inline uint64_t cost_bytes(const struct policy_guest *guest)
{
    return known_or(guest->seen.host_bytes, guest->seen.maximum_bytes) + relief_bytes(guest);
}

/* The most that QEMU is taken to need beside the guest, until a balloon shows otherwise. */
static inline uint64_t plausible_overhead(const struct policy_guest *guest)
{
    return 160 * MIB + guest->seen.maximum_bytes / 64;
}

/* Otherwise ebb can take nothing from it, and it is charged in full. */
static inline bool can_shrink(const struct policy_guest *guest)
{
    return guest->standing.leased || guest->standing.ballooned;
}

static inline uint64_t plugged_bytes(const struct policy_guest *guest)
{
    return known_or(guest->seen.plugged_bytes, 0);
}

static inline bool is_growable(const struct policy_guest *guest)
{
    return guest->bounds.limit_size_bytes > guest->bounds.own_size_bytes;
}

/* How far ebb has raised it above its own size. */
static inline uint64_t grown_bytes(const struct policy_guest *guest)
{
    bool raised = known(guest->growth.own_size_bytes) && known(guest->seen.size_bytes);
    return raised ? sub_u64(guest->seen.size_bytes, guest->bounds.own_size_bytes) : 0;
}

/* Its cost at its ceiling, or at the size that it would grow to. */
static inline uint64_t cap_bytes(const struct policy_guest *guest)
{
    return max_u64(guest->estimate.cap_bytes,
                   guest->growth.sought_size_bytes + guest->estimate.overhead_bytes);
}

static inline uint64_t growth_within(const struct policy_guest *guest, uint64_t time_us)
{
    return min_u64(guest->trend.growth_bytes_per_s * (time_us / MSEC) / 1000,
                   sub_u64(cap_bytes(guest), cost_bytes(guest)));
}

static inline uint64_t surplus_bytes(const struct policy_guest *guest)
{
    return sub_u64(cost_bytes(guest), guest->grant.bytes);
}

static inline bool is_over_grant(const struct policy_guest *guest)
{
    return surplus_bytes(guest) > tolerance(guest->grant.bytes);
}

static inline bool is_short(const struct policy_guest *guest)
{
    return guest->grant.bytes < guest->grant.need_bytes;
}

static inline bool is_squeezed(const struct policy_guest *guest)
{
    return guest->means.balloon.squeezes;
}

static inline bool is_held(const struct policy_guest *guest)
{
    return guest->means.hold.grip == HOLD_CLOSED;
}

static inline bool is_gaining(const struct policy_guest *guest)
{
    return guest->trend.heading == HEADING_GAINING;
}

static inline bool is_streaming(const struct policy_guest *guest)
{
    return guest->trend.heading == HEADING_STREAMING;
}

static inline bool suffers(const struct policy_guest *guest)
{
    return guest->trend.distressed || is_gaining(guest);
}

/* It would fill whatever memory it were given. */
static inline bool is_pressing(const struct policy_guest *guest)
{
    return suffers(guest) || is_streaming(guest);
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
           (guest->seen.rigid || guest->trend.turnover_bytes_per_s < MOST_TURNOVER_BYTES_PER_S);
}
