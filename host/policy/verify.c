#include "host/policy/verify.h"

#define STUCK_US (5 * SEC) /* the driver tries again every 200 ms, so it has failed 25 times */
#define VERDICT_US SEC     /* for the resident set to be measured after the balloon has arrived */
#define OVERHEAD_DECAY_US (500 * MSEC) /* five readings of the resident set */
#define RETRY_US (30 * SEC)   /* so that tries, of STUCK_US each, take a small part of the time */
#define RETRY_MAX_DOUBLINGS 5 /* a guest that has been repaired waits 16 minutes at most */

static void mark_failed(const struct round *round, struct guest_squeeze *squeeze,
                        enum guest_state failure)
{
    squeeze->failure = failure;
    squeeze->failed_us = round->now_us;
    squeeze->failures++;
}

static void follow_balloon(const struct round *round, struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;
    struct guest_squeeze *squeeze = &guest->squeeze;
    bool ours = known(seen->target_bytes) && known(seen->size_bytes);
    bool inflating = ours && seen->size_bytes > seen->target_bytes + MIB;
    bool deflating = ours && seen->size_bytes + MIB < seen->target_bytes;
    bool frozen = seen->paused || seen->hung || seen->migrating || seen->detached;

    if (ours && seen->size_bytes < squeeze->last_size_bytes && known(squeeze->moved_us) &&
        known(squeeze->last_size_bytes))
        squeeze->speed_bytes_per_s =
            max_u64(squeeze->speed_bytes_per_s,
                    scale_u64(squeeze->last_size_bytes - seen->size_bytes, SEC,
                              max_u64(round->now_us - squeeze->moved_us, 100 * MSEC)));
    if (!inflating || frozen || seen->size_bytes < squeeze->last_size_bytes ||
        !known(squeeze->moved_us))
        squeeze->moved_us = round->now_us;
    squeeze->last_size_bytes = seen->size_bytes;

    if (!ours || inflating || deflating || frozen)
        squeeze->settled_us = UNKNOWN;
    else if (!known(squeeze->settled_us))
        squeeze->settled_us = round->now_us;
}

/*
 * Returns false if the balloon should have returned much, and returned next to nothing. QEMU's own
 * memory may have grown since it was estimated.
 */
static bool balloon_paid_off(const struct policy_guest *guest)
{
    uint64_t peak = guest->squeeze.peak_host_bytes;
    uint64_t overhead = max_u64(guest->estimate.overhead_bytes, plausible_overhead(guest));
    uint64_t due = sub_u64(peak, guest->seen.size_bytes + overhead);
    uint64_t got = sub_u64(peak, held_bytes(guest));
    return due < max_u64(64 * MIB, guest->seen.maximum_bytes / 16) || got >= due / 4;
}

/*
 * Under a balloon, the host sees for itself what QEMU holds beside the guest's size. That is less
 * than QEMU's own memory, by the part of the guest's free reserve that it never touches.
 */
static void learn_overhead(const struct round *round, struct policy_guest *guest)
{
    uint64_t *overhead = &guest->estimate.overhead_bytes;
    uint64_t measured = sub_u64(held_bytes(guest), guest->seen.size_bytes);
    bool full =
        guest->demand.occupied_size_bytes + guest->demand.margin_bytes >= guest->seen.size_bytes;

    if (measured > *overhead)
        *overhead = measured;
    else if (full && measured + tolerance(0) < *overhead)
        *overhead -= scale_u64(*overhead - measured, round->elapsed_us, OVERHEAD_DECAY_US);
}

/*
 * A first failure can have a passing cause. A restore or a migration onto huge pages fills an
 * inflated balloon in, until it is inflated anew. And the driver may have been unloaded.
 */
static bool is_time_to_retry(const struct round *round, const struct policy_guest *guest)
{
    const struct guest_squeeze *squeeze = &guest->squeeze;
    bool refilled = squeeze->failure == STATE_INEFFECTIVE && squeeze->inherited &&
                    !known(guest->seen.target_bytes);

    if (squeeze->failures == 1 && (refilled || !guest->seen.has_balloon))
        return true;
    return since_us(round->now_us, squeeze->failed_us) >=
           RETRY_US << min_u64(squeeze->failures - 1, RETRY_MAX_DOUBLINGS);
}

void verify_guest(const struct round *round, struct policy_guest *guest)
{
    struct guest_squeeze *squeeze = &guest->squeeze;

    follow_balloon(round, guest);
    if (squeeze->failure != STATE_MANAGED) {
        if (is_time_to_retry(round, guest))
            squeeze->failure = STATE_MANAGED;
        return;
    }
    if (since_us(round->now_us, squeeze->moved_us) >= STUCK_US) {
        mark_failed(round, squeeze, STATE_STUCK);
        return;
    }
    if (!is_squeezed(guest))
        return;

    squeeze->peak_host_bytes = max_u64(squeeze->peak_host_bytes, held_bytes(guest));
    if (!known(squeeze->settled_us) || !known(guest->seen.measured_us) ||
        guest->seen.measured_us < squeeze->settled_us + VERDICT_US)
        return;
    if (!balloon_paid_off(guest)) {
        mark_failed(round, squeeze, STATE_INEFFECTIVE);
        return;
    }
    squeeze->failures = 0;
    learn_overhead(round, guest);
}
