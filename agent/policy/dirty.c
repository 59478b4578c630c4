/*
 * Fits the dirty limit to a shrinking guest. The kernel's limit is a share of available memory,
 * so a balloon pulls it below what is dirty already, and writers stop dead until that is written.
 */
#include "agent/policy/parts.h"

#define SMALLEST_LIMIT_BYTES (16 * MIB)
#define SHARE_OF_ROOM 8
#define FLAT_OUT_BYTES (8 * MIB) /* with this much in flight, the disk sets the pace */

static void learn_disk_speed(struct dirty_state *dirty, const struct snapshot *snapshot)
{
    uint64_t rate = snapshot->rates.written_bytes_per_s;
    if (rate > dirty->disk_bytes_per_s)
        dirty->disk_bytes_per_s = rate;
    else if (snapshot->memory.writeback_bytes >= FLAT_OUT_BYTES)
        dirty->disk_bytes_per_s -= (dirty->disk_bytes_per_s - rate) / 16;
    dirty->measured |= snapshot->memory.writeback_bytes >= FLAT_OUT_BYTES && rate > 0;
}

void plan_dirty_limit(struct decision *d)
{
    const struct snapshot *snapshot = d->snapshot;
    const struct memory *memory = &snapshot->memory;
    struct dirty_state *dirty = &d->state->dirty;
    learn_disk_speed(dirty, snapshot);

    uint64_t used = used_bytes(memory);
    uint64_t whole_room = sub_u64(memory->usable_bytes + memory->balloon_bytes, used);
    uint64_t room = sub_u64(min_u64(d->terms.footprint_bytes, memory->usable_bytes), used);
    uint64_t own = snapshot->own_dirty_bytes
                       ? snapshot->own_dirty_bytes
                       : scale_u64(whole_room, snapshot->own_dirty_percent, 100);
    uint64_t target = room / SHARE_OF_ROOM;
    if (dirty->measured)
        target =
            min_u64(target, scale_u64(dirty->disk_bytes_per_s, d->config->dirty.flush_us, SEC));
    target = max_u64(target, SMALLEST_LIMIT_BYTES);

    d->plan->dirty_limit_bytes = d->plan->dirty_background_bytes = UNKNOWN;
    if (!d->config->dirty.enabled || !known(own) || target >= own || room > whole_room / 4 * 3) {
        dirty->limit_bytes = 0;
        return;
    }
    /*
     * Writers slow down as dirty memory nears the limit, and stop at it. Following it down from
     * just above keeps them at about half the disk's speed, and the other half drains it.
     */
    uint64_t pending = memory->dirty_bytes + memory->writeback_bytes;
    uint64_t ceiling = dirty->limit_bytes ? dirty->limit_bytes : own;
    uint64_t limit = max_u64(target, min_u64(pending + pending / 8, ceiling));
    dirty->limit_bytes = d->plan->dirty_limit_bytes = limit / MIB * MIB;
    d->plan->dirty_background_bytes = target / 4 / MIB * MIB;
    if (limit > target + MIB)
        look_again_within(d, BUSY_TICK_US);
}
