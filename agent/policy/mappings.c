/* Passes through smaps, for what DAMON cannot judge: first a verdict, then new marks. */
#include "agent/policy/scan.h"

/* The two never judge the same kind of page apart, as each clears the other's bits. */
static unsigned kinds_left_by_damon(const struct snapshot *snapshot)
{
    return (damon_finds_cold(snapshot) ? 0 : PAGES_ANON) |
           (damon_sees_files(snapshot) ? 0 : PAGES_FILE);
}

static unsigned kinds_to_scan(const struct snapshot *snapshot)
{
    return kinds_left_by_damon(snapshot) &
           ((snapshot->memory.anon_bytes >= WORTH_A_SCAN_BYTES ? PAGES_ANON : 0) |
            (snapshot->memory.mapped_bytes >= WORTH_A_SCAN_BYTES ? PAGES_FILE : 0));
}

static void end_judging(struct decision *d, struct scan_state *scan)
{
    scan_owe_swap_cache(d, scan);
    scan->stage = SCAN_MARKING;
}

static void take_outcome(struct decision *d, struct scan_state *scan, const struct outcome *outcome)
{
    const struct order *order = &d->state->running[ENGINE_MAPPINGS];
    scan_charge_step(d, scan, outcome);
    if (outcome->failed) {
        scan_fail(d, scan);
    } else if (order->mark) {
        scan->marked_kinds = order->mark;
        scan_end(d, scan);
    } else if (scan_marks_are_sound(d, scan)) {
        scan->cold_anon_bytes = outcome->cold_anon_bytes;
        scan->cold_file_bytes = outcome->cold_file_bytes;
        if (outcome->unfinished)
            return;
        if (order->take & PAGES_ANON) /* what sits in part-used mappings, the LRU must pick out */
            d->state->anon_owed_bytes = outcome->cold_anon_bytes;
        scan->measured = true;
        end_judging(d, scan);
    }
}

static void plan_marking(struct decision *d, struct scan_state *scan)
{
    unsigned kinds = kinds_to_scan(d->snapshot);
    if (lru_takes_anon(d)) /* it needs the accessed bits, to spare what is in use */
        return;
    if (!kinds) {
        *scan = (struct scan_state){.measured = true};
        return;
    }
    scan->started_us = d->snapshot->now_us;
    d->plan->orders[ENGINE_MAPPINGS] = (struct order){.go = true, .mark = kinds};
}

void plan_mappings(struct decision *d)
{
    const struct outcome *outcome = &d->snapshot->engines[ENGINE_MAPPINGS].outcome;
    struct scan_state *scan = &d->state->mappings;
    if (outcome->fresh && !d->state->running[ENGINE_MAPPINGS].for_sweep)
        take_outcome(d, scan, outcome);
    scan->marked_kinds &= kinds_left_by_damon(d->snapshot);
    if (!engine_free(d, ENGINE_MAPPINGS) || !scan_within_budget(d, scan))
        return;

    if (scan->stage == SCAN_RESTING && scan_is_due(d, scan))
        scan_begin(d, scan, SCAN_JUDGING);
    if (scan->stage == SCAN_JUDGING) {
        unsigned look = scan_marks_are_sound(d, scan) ? scan->marked_kinds : 0;
        if (look)
            order_judgement(d, (struct order){.look = look, .take = takeable(d, look)});
        else
            end_judging(d, scan);
    }
    if (scan->stage == SCAN_MARKING)
        plan_marking(d, scan);
}
