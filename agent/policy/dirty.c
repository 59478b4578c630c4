/*
 * Fits the dirty limit to a shrinking guest. The kernel's limit is a share of available memory,
 * so a balloon pulls it below what is dirty already, and writers stop dead until that is written.
 */
#include "agent/policy/parts.h"

#define SMALLEST_LIMIT_BYTES (16 * MIB)
#define SHARE_OF_ROOM 8
#define BACKGROUND_SHARE 8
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

static uint64_t pending_bytes(const struct memory *memory)
{
    return memory->dirty_bytes + memory->writeback_bytes;
}

static uint64_t limit_bytes(struct dirty_limit limit, uint64_t room)
{
    return limit.bytes ? limit.bytes : scale_u64(room, limit.percent, 100);
}

/* One step from the limit in force towards the target, but not below bound. 0 for no change. */
static uint64_t lower(struct decision *d, uint64_t now, uint64_t own, uint64_t target,
                      uint64_t bound)
{
    if (target >= own)
        return 0;
    uint64_t limit = max_u64(target, min_u64(bound, now ? now : own));
    if (limit > target + MIB)
        look_again_within(d, BUSY_TICK_US);
    return limit / MIB * MIB;
}

static bool writes_a_stream(struct dirty_state *dirty, const struct snapshot *snapshot)
{
    const struct rates *rates = &snapshot->rates;
    if (min_u64(rates->stream_bytes_per_s, rates->written_bytes_per_s) >= FLAT_OUT_BYTES)
        dirty->streamed_at_us = snapshot->now_us;
    return dirty->streamed_at_us && snapshot->now_us - dirty->streamed_at_us < STREAM_LINGERS_US;
}

static uint64_t target_bytes(const struct decision *d, uint64_t room)
{
    const struct dirty_state *dirty = &d->state->dirty;
    uint64_t target = room / SHARE_OF_ROOM;
    if (dirty->measured)
        target =
            min_u64(target, scale_u64(dirty->disk_bytes_per_s, d->config->dirty.flush_us, SEC));
    return max_u64(target, SMALLEST_LIMIT_BYTES);
}

/* Each target is UNKNOWN where the administrator's limit should stand. */
static void step_towards(struct decision *d, uint64_t whole_room, uint64_t limit,
                         uint64_t background)
{
    const struct snapshot *snapshot = d->snapshot;
    struct dirty_state *dirty = &d->state->dirty;
    uint64_t pending = pending_bytes(&snapshot->memory);

    /*
     * Writers slow down as dirty memory nears the limit, and stop at it. Following it down from
     * just above keeps them at about half the disk's speed, and the other half drains it.
     */
    dirty->limit_bytes = lower(d, dirty->limit_bytes, limit_bytes(snapshot->own_dirty, whole_room),
                               limit, pending + pending / 8);
    /* Writeback starts only a little below what is dirty: a burst would hold up the journal. */
    dirty->background_bytes =
        lower(d, dirty->background_bytes, limit_bytes(snapshot->own_background, whole_room),
              background, pending - pending / 16);
    d->plan->dirty_limit_bytes = dirty->limit_bytes ? dirty->limit_bytes : UNKNOWN;
    d->plan->dirty_background_bytes = dirty->background_bytes ? dirty->background_bytes : UNKNOWN;
}

void plan_dirty_limit(struct decision *d)
{
    const struct snapshot *snapshot = d->snapshot;
    const struct memory *memory = &snapshot->memory;
    struct dirty_state *dirty = &d->state->dirty;
    uint64_t used = used_bytes(memory);
    uint64_t whole_room = sub_u64(memory->usable_bytes + memory->balloon_bytes, used);
    uint64_t room = sub_u64(min_u64(d->terms.footprint_bytes, memory->usable_bytes), used);

    learn_disk_speed(dirty, snapshot);
    bool squeezed = room <= whole_room / 4 * 3 && d->config->dirty.enabled;
    /* A stream that is going to disk anyway gains nothing from waiting in memory. */
    bool streaming = writes_a_stream(dirty, snapshot) && d->config->dirty.enabled;
    /* Once it has outrun the disk it is throttled anyway, and a deep queue only adds stalls. */
    bool outruns =
        streaming && (dirty->limit_bytes ||
                      pending_bytes(memory) > limit_bytes(snapshot->own_background, whole_room));
    uint64_t target = target_bytes(d, room);

    step_towards(d, whole_room, squeezed || outruns ? target : UNKNOWN,
                 squeezed || streaming ? target / BACKGROUND_SHARE : UNKNOWN);
}
