/*
 * Passes by DAMON over every page.
 *
 * DAMON writes each page to a swap disk as a request of its own, where process_madvise merges them
 * by the hundred. So with such a disk the mappings engine goes first, and writes out the mappings
 * that are wholly idle. The sweep then frees those pages from the swap cache, and takes the rest.
 *
 * The marks for that must be made last. clear_refs hides from DAMON the accesses before it, so the
 * pass ends, and the cold age begins, only when it has run.
 */
#include "agent/policy/scan.h"

#define WINDOW_BYTES (256 * MIB)
#define EVICT_WINDOW_BYTES (64 * MIB)
#define SMALLEST_WINDOW_BYTES (8 * MIB)
#define LONGEST_DRAIN_US (10 * SEC)

static bool mappings_help(const struct decision *d)
{
    const struct snapshot *snapshot = d->snapshot;
    return snapshot->swaps_to_disk && may_swap(d->config, snapshot) &&
           snapshot->engines[ENGINE_MAPPINGS].ready;
}

static void start_sweeping(const struct decision *d, struct scan_state *scan)
{
    scan->stage = SCAN_SWEEPING;
    scan->started_us = d->snapshot->now_us;
    scan->next_end = d->snapshot->memory_end;
    scan->found_bytes = scan->evict_window_bytes = 0;
    scan->marked_kinds = 0;
}

static void take_mappings(struct decision *d, struct scan_state *scan,
                          const struct outcome *outcome)
{
    scan_charge_step(d, scan, outcome);
    if (scan->stage == SCAN_MARKING) {
        scan->marked_kinds = outcome->failed ? 0 : PAGES_ANON;
        scan_end(d, scan);
    } else if (scan->stage == SCAN_JUDGING && !outcome->unfinished) {
        start_sweeping(d, scan);
    }
}

static void take_window(struct decision *d, struct scan_state *scan, const struct outcome *outcome)
{
    scan_charge_step(d, scan, outcome);
    if (outcome->failed) { /* part of memory has no marks */
        scan_fail(d, scan);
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
        scan_owe_swap_cache(d, scan);
        scan->stage = SCAN_MARKING;
    }
}

static void plan_judging(struct decision *d, struct scan_state *scan)
{
    unsigned kinds = takeable(d, scan->marked_kinds);
    if (!kinds || !mappings_help(d) || !scan_marks_are_sound(d, scan))
        start_sweeping(d, scan);
    else if (engine_free(d, ENGINE_MAPPINGS))
        order_judgement(d, (struct order){.for_sweep = true, .look = kinds, .take = kinds});
}

/* A page that is still on its way to the disk cannot be freed. */
static bool awaits_writes(const struct decision *d, const struct scan_state *scan)
{
    const struct snapshot *snapshot = d->snapshot;
    return scan->next_end == snapshot->memory_end && scan->written_bytes &&
           snapshot->memory.writeback_bytes &&
           snapshot->now_us - scan->started_us < LONGEST_DRAIN_US;
}

/* Windows go from the top down. kernel/damon.c says why. */
static void plan_window(struct decision *d, const struct scan_state *scan)
{
    bool sound = d->snapshot->mglru ? scan_marks_are_sound(d, scan) : scan_has_marks(scan);
    unsigned look = damon_kinds(d->snapshot);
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

/* Reclaim that is under way needs the accessed bits, and would spoil these marks anyway. */
static void plan_marking(struct decision *d, struct scan_state *scan)
{
    if (!mappings_help(d) || d->terms.hold || lru_takes_anon(d) ||
        d->state->kernel_scanned_at_us > scan->started_us)
        scan_end(d, scan);
    else if (engine_free(d, ENGINE_MAPPINGS))
        d->plan->orders[ENGINE_MAPPINGS] =
            (struct order){.go = true, .for_sweep = true, .mark = PAGES_ANON};
}

static void plan_step(struct decision *d, struct scan_state *scan)
{
    const struct snapshot *snapshot = d->snapshot;
    if (scan->stage == SCAN_MARKING)
        plan_marking(d, scan);
    if (!scan_within_budget(d, scan))
        return;
    if (scan->stage == SCAN_RESTING) {
        if (!damon_sees_files(snapshot) && snapshot->memory.anon_bytes < WORTH_A_SCAN_BYTES)
            *scan = (struct scan_state){.measured = true};
        else if (scan_is_due(d, scan))
            scan_begin(d, scan, SCAN_JUDGING);
    }
    if (scan->stage == SCAN_JUDGING)
        plan_judging(d, scan);
    if (scan->stage == SCAN_SWEEPING && !awaits_writes(d, scan))
        plan_window(d, scan);
}

void plan_sweep(struct decision *d)
{
    const struct engine_status *damon = &d->snapshot->engines[ENGINE_DAMON];
    const struct engine_status *mappings = &d->snapshot->engines[ENGINE_MAPPINGS];
    struct scan_state *scan = &d->state->sweep;
    bool lent = d->state->running[ENGINE_MAPPINGS].for_sweep;
    if (!damon->ready) { /* the mappings engine stands in, and spoils the marks */
        *scan = (struct scan_state){.budget = scan->budget};
        return;
    }
    if (damon_uses_regions(d->config) || d->snapshot->only_sorting) {
        plan_regions(d);
        return;
    }
    if (lent && mappings->outcome.fresh)
        take_mappings(d, scan, &mappings->outcome);
    if (damon->outcome.fresh && scan->stage == SCAN_SWEEPING)
        take_window(d, scan, &damon->outcome);
    if (engine_free(d, ENGINE_DAMON) && !(lent && mappings->busy))
        plan_step(d, scan);
}
