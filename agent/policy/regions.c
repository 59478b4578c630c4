/* DAMON's own monitoring, for the regions method and for LRU sorting. */
#include "agent/policy/scan.h"

#define REGIONS_SYNC_US (2 * SEC)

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
void plan_regions(struct decision *d)
{
    struct scan_state *scan = &d->state->sweep;
    *scan = (struct scan_state){.started_us = scan->started_us}; /* sampling spoils any marks */
    const struct order *last = &d->state->running[ENGINE_DAMON];
    struct order order = {.go = true, .look = damon_kinds(d->snapshot)};
    order.take = damon_finds_cold(d->snapshot) ? takeable(d, order.look) : 0;
    order.cold_age_us = d->terms.cold_age_us;
    bool changed = order.take != last->take || order.cold_age_us != last->cold_age_us;
    if (engine_free(d, ENGINE_DAMON) &&
        (changed || d->snapshot->now_us - scan->started_us >= REGIONS_SYNC_US)) {
        scan->started_us = d->snapshot->now_us;
        d->plan->orders[ENGINE_DAMON] = order;
    }
}
