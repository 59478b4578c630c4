/*
 * Scans of page tables, by DAMON or through smaps. Each pass finds what was not touched since the
 * pass before and marks the rest, so passes a cold age apart give an exact verdict.
 */
#include "agent/policy/parts.h"

#define WINDOW_BYTES (256 * MIB)
#define EVICT_WINDOW_BYTES (64 * MIB)
#define SMALLEST_WINDOW_BYTES (8 * MIB)
#define WORTH_A_SCAN_BYTES (24 * MIB)
#define FRUITFUL_BYTES MIB
#define BARREN_BYTES (4 * MIB)
#define BURST_CPU_US (300 * MSEC)
#define REGIONS_SYNC_US (2 * SEC)

static bool has_marks(const struct scan_state *scan)
{
    return scan->last_ended_us != 0;
}

/* The kernel's reclaim takes the accessed bits for itself, and a used page would look idle. */
static bool marks_are_sound(const struct decision *d, const struct scan_state *scan)
{
    return has_marks(scan) && d->state->kernel_scanned_at_us <= scan->last_started_us;
}

static bool pass_is_due(const struct decision *d, const struct scan_state *scan)
{
    if (d->state->anon_owed_bytes) /* the LRU is at work, and would spoil new marks */
        return false;
    return !has_marks(scan) || d->snapshot->now_us - scan->last_ended_us >= d->terms.cold_age_us;
}

/* The burst is for coming to a verdict, and not for repeating one. */
static bool within_budget(const struct decision *d, const struct scan_state *scan)
{
    return !d->terms.hold && budget_allows(&scan->budget, d->config->scan_budget_ppm,
                                           scan->barren ? 0 : BURST_CPU_US, d->snapshot->now_us);
}

/* A step that reclaims pays from the quota. The scan budget is for looking and finding nothing. */
static void charge_step(struct decision *d, struct scan_state *scan, const struct outcome *outcome)
{
    scan->barren = false;
    scan->taken_bytes += outcome->tried_bytes;
    scan->written_bytes += sub_u64(outcome->tried_bytes, outcome->reclaimed_bytes);
    if (outcome->tried_bytes < FRUITFUL_BYTES)
        budget_charge(&scan->budget, d->config->scan_budget_ppm, outcome->cpu_us,
                      d->snapshot->now_us);
}

static void end_pass(struct decision *d, struct scan_state *scan)
{
    /* A page written to a swap disk stays in the swap cache until something reclaims it again. */
    d->state->anon_owed_bytes += min_u64(scan->written_bytes, d->snapshot->memory.swap_cache_bytes);
    scan->barren = marks_are_sound(d, scan) &&
                   scan->taken_bytes + scan->cold_anon_bytes + scan->cold_file_bytes < BARREN_BYTES;
    scan->written_bytes = scan->taken_bytes = 0;
    scan->measured = has_marks(scan);
    scan->last_started_us = scan->started_us;
    scan->last_ended_us = d->snapshot->now_us;
}

static unsigned takeable(const struct decision *d, unsigned kinds)
{
    if (!may_reclaim(d))
        return 0;
    return may_swap(d->config, d->snapshot) ? kinds : kinds & ~(unsigned)PAGES_ANON;
}

/*
 * Sorting helps the classic LRU and harms MGLRU. It costs CPU, and DAMON cannot sweep meanwhile, so
 * by default it runs only while the kernel may soon have to choose. It outlasts the shortage by
 * the passes that the mappings engine, which stands in for the sweep, needs for a verdict. Without
 * the heat engine, the sweep is all that can judge the cache, and is not given up.
 */
void plan_sorting(struct decision *d)
{
    const struct agent_config *config = d->config;
    const struct snapshot *snapshot = d->snapshot;
    uint64_t *crowded_at_us = &d->state->crowded_at_us;
    if (config->lru_sort.mode != SORT_AUTO || snapshot->mglru || damon_uses_regions(config) ||
        !snapshot->engines[ENGINE_DAMON].ready || !snapshot->engines[ENGINE_HEAT].ready)
        return;
    if (footprint_bytes(&snapshot->memory) > snapshot->memory.usable_bytes / 4 * 3)
        *crowded_at_us = snapshot->now_us;
    d->plan->only_sort =
        *crowded_at_us && snapshot->now_us - *crowded_at_us < 3 * d->terms.cold_age_us;
}

/* The kernel runs this method by itself. The agent only passes on changes and reads counters. */
static void plan_regions(struct decision *d, unsigned look)
{
    struct scan_state *scan = &d->state->sweep;
    *scan = (struct scan_state){.started_us = scan->started_us}; /* sampling spoils any marks */
    const struct order *last = &d->state->running[ENGINE_DAMON];
    struct order order = {.go = true, .look = look};
    order.take = damon_finds_cold(d->snapshot) ? takeable(d, look) : 0;
    order.cold_age_us = d->terms.cold_age_us;
    bool changed = order.take != last->take || order.cold_age_us != last->cold_age_us;
    if (engine_free(d, ENGINE_DAMON) &&
        (changed || d->snapshot->now_us - scan->started_us >= REGIONS_SYNC_US)) {
        scan->started_us = d->snapshot->now_us;
        d->plan->orders[ENGINE_DAMON] = order;
    }
}

static void take_window(struct decision *d, const struct outcome *outcome)
{
    struct scan_state *scan = &d->state->sweep;
    charge_step(d, scan, outcome);
    if (outcome->failed) { /* part of memory has no marks: begin again */
        *scan = (struct scan_state){.budget = scan->budget};
        budget_charge(&scan->budget, d->config->scan_budget_ppm, 2 * BURST_CPU_US,
                      d->snapshot->now_us);
        return;
    }
    /* The kernel cannot be stopped inside a window, so its size is what keeps to the time quota. */
    const struct order *order = &d->state->running[ENGINE_DAMON];
    if (order->take)
        scan->evict_window_bytes =
            outcome->cpu_us < order->time_us / 4 ? 2 * (order->end - order->start) : 0;
    scan->found_bytes += outcome->cold_anon_bytes + outcome->cold_file_bytes;
    scan->next_end = order->start;
    if (scan->next_end == 0) {
        scan->cold_anon_bytes = scan->found_bytes;
        end_pass(d, scan);
    }
}

/* Windows go from the top down. kernel/damon.c says why. */
void plan_sweep(struct decision *d)
{
    const struct snapshot *snapshot = d->snapshot;
    const struct engine_status *status = &snapshot->engines[ENGINE_DAMON];
    struct scan_state *scan = &d->state->sweep;
    unsigned look = PAGES_ANON | (damon_sees_files(snapshot) ? PAGES_FILE : 0);
    if (!status->ready)
        return;
    if (damon_uses_regions(d->config) || snapshot->only_sorting) {
        plan_regions(d, look);
        return;
    }
    if (status->outcome.fresh)
        take_window(d, &status->outcome);
    if (!engine_free(d, ENGINE_DAMON) || !within_budget(d, scan))
        return;
    if (scan->next_end == 0) {
        if (look == PAGES_ANON && snapshot->memory.anon_bytes < WORTH_A_SCAN_BYTES) {
            *scan = (struct scan_state){.measured = true};
            return;
        }
        if (!pass_is_due(d, scan))
            return;
        scan->started_us = snapshot->now_us;
        scan->next_end = snapshot->memory_end;
        scan->found_bytes = scan->evict_window_bytes = 0;
    }

    bool sound = snapshot->mglru ? marks_are_sound(d, scan) : has_marks(scan);
    struct order order = {.go = true, .look = look, .take = sound ? takeable(d, look) : 0};
    uint64_t window = WINDOW_BYTES;
    if (order.take) {
        order.bytes = clamp_u64(scan->evict_window_bytes, EVICT_WINDOW_BYTES, WINDOW_BYTES);
        if (!place_order(d, ENGINE_DAMON, order))
            return;
        order = d->plan->orders[ENGINE_DAMON];
        window = max_u64(order.bytes, SMALLEST_WINDOW_BYTES);
    }
    order.end = scan->next_end;
    order.start = sub_u64(order.end, window) / SMALLEST_WINDOW_BYTES * SMALLEST_WINDOW_BYTES;
    d->plan->orders[ENGINE_DAMON] = order;
}

static void take_mappings(struct decision *d, const struct outcome *outcome)
{
    struct scan_state *scan = &d->state->mappings;
    const struct order *order = &d->state->running[ENGINE_MAPPINGS];
    charge_step(d, scan, outcome);
    if (marks_are_sound(d, scan)) {
        scan->cold_anon_bytes = outcome->cold_anon_bytes;
        scan->cold_file_bytes = outcome->cold_file_bytes;
    }
    scan->unfinished = outcome->unfinished;
    if (scan->unfinished)
        return;
    /* What sits in part-used mappings is for the LRU to pick out. */
    if (order->take & PAGES_ANON)
        d->state->anon_owed_bytes = outcome->cold_anon_bytes;
    end_pass(d, scan);
}

/* Covers what DAMON cannot. The two never share a kind of page, as each clears the other's bits. */
void plan_mappings(struct decision *d)
{
    const struct snapshot *snapshot = d->snapshot;
    const struct engine_status *status = &snapshot->engines[ENGINE_MAPPINGS];
    struct scan_state *scan = &d->state->mappings;
    if (status->outcome.fresh)
        take_mappings(d, &status->outcome);

    unsigned look = scan->unfinished ? d->state->running[ENGINE_MAPPINGS].look : 0;
    if (!damon_finds_cold(snapshot) && snapshot->memory.anon_bytes >= WORTH_A_SCAN_BYTES)
        look |= PAGES_ANON;
    if (!damon_sees_files(snapshot) && snapshot->memory.mapped_bytes >= WORTH_A_SCAN_BYTES)
        look |= PAGES_FILE;
    if (!engine_free(d, ENGINE_MAPPINGS) || !pass_is_due(d, scan) || !within_budget(d, scan))
        return;
    if (!look) {
        *scan = (struct scan_state){.measured = true};
        return;
    }
    struct order order = {.go = true, .look = look, .bytes = snapshot->memory.usable_bytes};
    order.take = marks_are_sound(d, scan) ? takeable(d, look) : 0;
    order.swapped_earlier = scan->written_bytes > 0;
    if (order.take) {
        uint64_t quota = d->config->reclaim.quota.bytes;
        order.bytes = quota ? max_u64(sub_u64(quota, d->state->gate.spent_bytes), 1) : order.bytes;
        if (!place_order(d, ENGINE_MAPPINGS, order))
            return;
    } else {
        d->plan->orders[ENGINE_MAPPINGS] = order;
    }
    scan->started_us = snapshot->now_us;
}
