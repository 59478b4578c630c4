/* The parts of a decision, and what they share. Only agent/policy/ includes this. */
#pragma once

#include "agent/policy/state.h"

#define BUSY_TICK_US (100 * MSEC)
#define STREAM_LINGERS_US (10 * SEC)
#define STREAMING_BYTES_PER_S (2 * MIB)

void plan_eviction(struct decision *d); /* by name, and the squeeze */
void plan_rewarm(struct decision *d);
void plan_lru(struct decision *d);
void plan_sorting(struct decision *d);
void plan_regions(struct decision *d);
void plan_sweep(struct decision *d);
void plan_mappings(struct decision *d);
void plan_swappiness(struct decision *d);
void plan_dirty_limit(struct decision *d);
void plan_handback(struct decision *d);
void plan_rest(struct decision *d);

/* The engine can take an order now. */
bool engine_free(const struct decision *d, enum engine_id engine);

/* Watermarks, the lease and the brake all allow reclaim. */
bool may_reclaim(const struct decision *d);
bool may_swap(const struct agent_config *config, const struct snapshot *snapshot);
bool damon_finds_cold(const struct snapshot *snapshot);
bool damon_sees_files(const struct snapshot *snapshot);
unsigned damon_kinds(const struct snapshot *snapshot); /* enum page_kinds */

/* The lru engine is at work on what a scan left to it, or soon will be. */
bool lru_takes_anon(const struct decision *d);

/* Passes the order through the quota and into the plan. False if the quota is spent. */
bool place_order(struct decision *d, enum engine_id engine, struct order order);

void look_again_within(struct decision *d, uint64_t us);
void explain(struct decision *d, enum activity activity, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
