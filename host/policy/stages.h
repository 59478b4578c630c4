/* The stages of one decision, in the order in which policy_decide runs them. */
#pragma once

#include "host/policy/policy.h"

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
    uint64_t elapsed_us;  /* since the last decision */
    uint64_t limit_bytes; /* the pool less reservations */
    uint64_t slack_bytes; /* the part of it above the watermark */
    uint64_t grace_bytes; /* by which the limit may be passed, if then nobody goes short */
    uint64_t room_bytes;  /* what is neither used nor promised to a held guest */
    bool above_watermark;
    bool urgent;   /* the limit will be passed within the lookahead */
    bool breached; /* it is passed, or as good as */
    bool growing;
    bool contended;
    bool starved; /* a stalling guest has less than its grant */
};

uint64_t pool_size(const struct policy_config *config, const struct host_snapshot *host,
                   uint64_t resident_bytes, uint64_t last_bytes);

/* Follows the balloon, and marks a guest whose balloon does not do its job. */
void verify_guest(const struct round *round, struct policy_guest *guest);

/* Names the guest's state, and with it what ebb may do to the guest. */
void classify_guest(const struct round *round, struct policy_guest *guest);

/* Updates the estimates, and fills in the demand at the guest's own cold age. */
void estimate_guest(const struct round *round, struct policy_guest *guest);

/* The cold age that a guest gets when the age for all is tight_age_us, and its demand at it. */
uint64_t estimate_age(const struct policy_guest *guest, uint64_t tight_age_us);
uint64_t estimate_idle(const struct policy_guest *guest, uint64_t age_us);
void estimate_demand(struct policy_guest *guest, uint64_t age_us);

/* Picks the cold age for all, and gives each guest its grant. */
void divide_pool(struct round *round);

/* Turns a guest's grant into its lease, and then into its balloon target. */
void lease_guest(const struct round *round, struct policy_guest *guest);
void enforce_guest(struct round *round, struct policy_guest *guest);

/* Names the guests that are above their share by what they say they cannot evict. */
void find_excess(const struct round *round);

/* Differences below this are noise, and move nothing. */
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

static inline bool is_over_grant(const struct policy_guest *guest)
{
    return held_bytes(guest) > guest->plan.grant_bytes + tolerance(guest->plan.grant_bytes);
}

static inline bool is_squeezed(const struct policy_guest *guest)
{
    return guest->plan.step >= STEP_PULSE;
}

/* It would fill whatever memory it were given. */
static inline bool is_pressing(const struct policy_guest *guest)
{
    return guest->demand.hungry || guest->demand.streaming || guest->demand.distressed;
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
