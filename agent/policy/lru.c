/* memory.reclaim, for what no other engine can name. It follows the LRU and knows no age. */
#include "agent/policy/parts.h"

#define KEEP_CACHE_BYTES (16 * MIB)
#define SQUEEZE_STEP_BYTES (16 * MIB)
#define ANON_STEP_BYTES (16 * MIB)
#define WORTH_OWING_BYTES (6 * MIB)
#define REST_US (5 * SEC)

/* Each step that goes too far is read back, so steps shrink as the cache does. */
#define PROBE_STEP_SHARE 128
#define PROBE_MIN_STEP_BYTES MIB
#define PROBE_REFAULT_BYTES (128 * KIB)
#define PROBE_MAX_MISSES 5
#define FOREIGN_MIN_BYTES (64 * MIB)

static uint64_t spare_cache_bytes(const struct memory *memory)
{
    return sub_u64(memory->cache_bytes,
                   KEEP_CACHE_BYTES + memory->dirty_bytes + memory->writeback_bytes);
}

static void take_outcome(struct decision *d)
{
    struct policy_state *state = d->state;
    const struct outcome *outcome = &d->snapshot->engines[ENGINE_LRU].outcome;
    const struct order *order = &state->running[ENGINE_LRU];
    if (!outcome->fresh)
        return;
    if (order->take == PAGES_ANON) {
        /* The kernel may prefer cache whatever the swappiness. Then this only does harm. */
        state->anon_owed_bytes =
            outcome->failed
                ? 0
                : sub_u64(state->anon_owed_bytes, max_u64(order->bytes, outcome->reclaimed_bytes));
        return;
    }
    state->probe.old_bytes = sub_u64(state->probe.old_bytes, outcome->reclaimed_bytes);
    if (outcome->reclaimed_bytes < order->bytes / 4) {
        state->lru_rests_until_us = d->snapshot->now_us + REST_US;
        state->probe.old_bytes = 0;
    }
}

/* Cache that no better engine can judge. */
static uint64_t unjudged_bytes(const struct snapshot *snapshot)
{
    uint64_t spare = spare_cache_bytes(&snapshot->memory);
    /* A probe finds the hot data by evicting some, which nobody has chosen where BPF is on. */
    if (damon_sees_files(snapshot) || snapshot->tracker_deaf)
        return 0;
    if (!snapshot->engines[ENGINE_HEAT].ready)
        return spare;
    /* The LRU might take tracked, warm data first, so it is used only where that is the lesser
     * part. */
    uint64_t foreign = snapshot->foreign_cache_bytes;
    return foreign > max_u64(FOREIGN_MIN_BYTES, spare / 2) ? min_u64(foreign, spare) : 0;
}

static uint64_t refault_bytes(const struct snapshot *snapshot)
{
    return known_or(snapshot->memory.refault_file_bytes, 0);
}

/* A round may take only as much as was cached a cold age earlier. */
static void schedule_probe(struct decision *d, bool missed)
{
    struct probe_state *probe = &d->state->probe;
    probe->misses = missed ? (unsigned)min_u64(probe->misses + 1, PROBE_MAX_MISSES) : 0;
    probe->running = false;
    probe->planned_us = d->snapshot->now_us;
    probe->old_bytes = unjudged_bytes(d->snapshot);
}

static void plan_probe(struct decision *d)
{
    const struct snapshot *snapshot = d->snapshot;
    struct probe_state *probe = &d->state->probe;
    uint64_t unjudged = unjudged_bytes(snapshot);
    probe->old_bytes = min_u64(probe->old_bytes, unjudged);
    if (!probe->running) {
        if (probe->old_bytes < PROBE_MIN_STEP_BYTES && !probe->misses)
            schedule_probe(d, false);
        if (snapshot->now_us - probe->planned_us < d->terms.cold_age_us << probe->misses)
            return;
        probe->running = true;
        probe->refault_bytes = refault_bytes(snapshot);
    }
    bool missed = sub_u64(refault_bytes(snapshot), probe->refault_bytes) > PROBE_REFAULT_BYTES;
    if (missed || probe->old_bytes < PROBE_MIN_STEP_BYTES) {
        schedule_probe(d, missed);
        return;
    }
    if (!may_reclaim(d))
        return;
    look_again_within(d, BUSY_TICK_US);
    if (snapshot->now_us < probe->next_step_us || !engine_free(d, ENGINE_LRU))
        return;
    uint64_t step = clamp_u64(unjudged / PROBE_STEP_SHARE, PROBE_MIN_STEP_BYTES, probe->old_bytes);
    probe->next_step_us = snapshot->now_us + BUSY_TICK_US;
    if (place_order(d, ENGINE_LRU, (struct order){.take = PAGES_FILE, .bytes = step}))
        explain(d, ACTIVITY_RECLAIM, "%s of cache is older than %s, and nothing has come back yet",
                format_size(probe->old_bytes).s, format_duration(d->terms.cold_age_us).s);
}

static void plan_squeeze(struct decision *d)
{
    const struct snapshot *snapshot = d->snapshot;
    const struct engine_status *heat = &snapshot->engines[ENGINE_HEAT];
    uint64_t footprint = footprint_bytes(&snapshot->memory);
    uint64_t over = sub_u64(footprint, d->terms.footprint_bytes);
    bool names_left =
        heat->ready && (!engine_free(d, ENGINE_HEAT) || snapshot->heat.evictable_bytes >= MIB);
    if (over < MIB || names_left || snapshot->now_us < d->state->lru_rests_until_us)
        return;
    bool swap = may_swap(d->config, snapshot);
    uint64_t spare =
        spare_cache_bytes(&snapshot->memory) + (swap ? swappable_bytes(&snapshot->memory) : 0);
    struct order order = {
        .reach = EVICT_ANY,
        .take = PAGES_FILE | (swap ? PAGES_ANON : 0),
        .bytes = min_u64(min_u64(over, spare), SQUEEZE_STEP_BYTES),
    };
    if (order.bytes >= MIB && place_order(d, ENGINE_LRU, order))
        explain(d, ACTIVITY_SQUEEZE, "footprint %s > lease %s", format_size(footprint).s,
                format_size(d->terms.footprint_bytes).s);
}

bool lru_takes_anon(const struct decision *d)
{
    const struct engine_status *status = &d->snapshot->engines[ENGINE_LRU];
    return status->ready && (d->state->anon_owed_bytes >= WORTH_OWING_BYTES ||
                             (status->busy && (d->state->running[ENGINE_LRU].take & PAGES_ANON)));
}

static void plan_anon(struct decision *d)
{
    const struct memory *memory = &d->snapshot->memory;
    uint64_t owed = d->state->anon_owed_bytes;
    if (owed < WORTH_OWING_BYTES || !may_swap(d->config, d->snapshot)) {
        d->state->anon_owed_bytes = 0;
        return;
    }
    look_again_within(d, BUSY_TICK_US);
    /*
     * The kernel can take twice what it is asked for, and cannot free pages that are still on their
     * way to swap. Whatever it lacks it takes from memory in use, so ask for well under what is
     * due.
     */
    uint64_t step = min_u64(sub_u64(owed, memory->writeback_bytes) / 4, ANON_STEP_BYTES);
    if (step < MIB || !engine_free(d, ENGINE_LRU))
        return;
    if (place_order(d, ENGINE_LRU, (struct order){.take = PAGES_ANON, .bytes = step}))
        explain(d, ACTIVITY_RECLAIM, "%s of program memory was unused for %s", format_size(owed).s,
                format_duration(d->terms.cold_age_us).s);
}

void plan_lru(struct decision *d)
{
    if (!d->snapshot->engines[ENGINE_LRU].ready) {
        d->state->anon_owed_bytes = 0;
        return;
    }
    take_outcome(d);
    if (guest_hurts(d->config, &d->terms, d->snapshot)) {
        d->state->anon_owed_bytes = 0;
    } else if (may_reclaim(d) && engine_free(d, ENGINE_LRU)) {
        plan_squeeze(d);
        plan_anon(d);
    }
    plan_probe(d);
}
