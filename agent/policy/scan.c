#include "agent/policy/scan.h"

#define FRUITFUL_BYTES MIB
#define BARREN_BYTES (4 * MIB)
#define BURST_CPU_US (300 * MSEC)

bool scan_has_marks(const struct scan_state *scan)
{
    return scan->last_ended_us != 0;
}

/* The kernel's reclaim takes the accessed bits for itself, and a used page would look idle. */
bool scan_marks_are_sound(const struct decision *d, const struct scan_state *scan)
{
    return scan_has_marks(scan) && d->state->kernel_scanned_at_us <= scan->last_started_us;
}

bool scan_is_due(const struct decision *d, const struct scan_state *scan)
{
    if (lru_takes_anon(d)) /* it would spoil new marks */
        return false;
    return !scan_has_marks(scan) ||
           d->snapshot->now_us - scan->last_ended_us >= d->terms.cold_age_us;
}

/* The burst is for coming to a verdict, and not for repeating one. */
bool scan_within_budget(const struct decision *d, const struct scan_state *scan)
{
    return !d->terms.hold && budget_allows(&scan->budget, d->config->scan_budget_ppm,
                                           scan->barren ? 0 : BURST_CPU_US, d->snapshot->now_us);
}

unsigned takeable(const struct decision *d, unsigned kinds)
{
    if (!may_reclaim(d))
        return 0;
    return may_swap(d->config, d->snapshot) ? kinds : kinds & ~(unsigned)PAGES_ANON;
}

void order_judgement(struct decision *d, struct order order)
{
    uint64_t quota = d->config->reclaim.quota.bytes;
    order.go = true;
    if (!order.take) {
        d->plan->orders[ENGINE_MAPPINGS] = order;
        return;
    }
    order.bytes = quota ? max_u64(sub_u64(quota, d->state->gate.spent_bytes), 1)
                        : d->snapshot->memory.usable_bytes;
    (void)place_order(d, ENGINE_MAPPINGS, order);
}

void scan_begin(const struct decision *d, struct scan_state *scan, enum scan_stage stage)
{
    scan->stage = stage;
    scan->swap_cache_bytes = d->snapshot->memory.swap_cache_bytes;
}

/* A step that reclaims pays from the quota. The scan budget is for looking and finding nothing. */
void scan_charge_step(const struct decision *d, struct scan_state *scan,
                      const struct outcome *outcome)
{
    scan->barren = false;
    scan->taken_bytes += outcome->tried_bytes;
    scan->written_bytes += sub_u64(outcome->tried_bytes, outcome->reclaimed_bytes);
    if (outcome->tried_bytes < FRUITFUL_BYTES)
        budget_charge(&scan->budget, d->config->scan_budget_ppm, outcome->cpu_us,
                      d->snapshot->now_us);
}

/* A page written to a swap disk stays in the swap cache until something reclaims it again. */
void scan_owe_swap_cache(struct decision *d, const struct scan_state *scan)
{
    uint64_t grown = sub_u64(d->snapshot->memory.swap_cache_bytes, scan->swap_cache_bytes);
    d->state->anon_owed_bytes += min_u64(scan->written_bytes, grown);
}

void scan_end(const struct decision *d, struct scan_state *scan)
{
    scan->barren = scan_marks_are_sound(d, scan) &&
                   scan->taken_bytes + scan->cold_anon_bytes + scan->cold_file_bytes < BARREN_BYTES;
    scan->stage = SCAN_RESTING;
    scan->written_bytes = scan->taken_bytes = 0;
    scan->measured = scan_has_marks(scan);
    scan->last_started_us = scan->started_us;
    scan->last_ended_us = d->snapshot->now_us;
}

void scan_fail(const struct decision *d, struct scan_state *scan)
{
    *scan = (struct scan_state){.budget = scan->budget};
    budget_charge(&scan->budget, d->config->scan_budget_ppm, 2 * BURST_CPU_US, d->snapshot->now_us);
}
