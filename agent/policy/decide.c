#include "agent/policy/decide.h"

#include <stdarg.h>
#include <stdio.h>

#include "agent/policy/parts.h"

#define LONGEST_REST_US (4 * SEC)

const char *activity_name(enum activity activity)
{
    static const char *const names[] = {
        [ACTIVITY_IDLE] = "idle",       [ACTIVITY_RECLAIM] = "reclaim",
        [ACTIVITY_STREAM] = "stream",   [ACTIVITY_SQUEEZE] = "squeeze",
        [ACTIVITY_REWARM] = "rewarm",   [ACTIVITY_QUOTA] = "quota",
        [ACTIVITY_BACKOFF] = "backoff", [ACTIVITY_WATERMARK] = "watermark",
        [ACTIVITY_HOLD] = "hold",
    };
    return names[activity];
}

void explain(struct decision *d, enum activity activity, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    d->plan->activity = activity;
    (void)vsnprintf(d->plan->reason, sizeof(d->plan->reason), format, args);
    va_end(args);
}

void look_again_within(struct decision *d, uint64_t us)
{
    d->plan->next_us = min_u64(d->plan->next_us, us);
}

bool engine_free(const struct decision *d, enum engine_id engine)
{
    const struct engine_status *status = &d->snapshot->engines[engine];
    return status->ready && !status->busy && !d->plan->orders[engine].go;
}

bool may_reclaim(const struct decision *d)
{
    const struct gate *gate = &d->state->gate;
    return gate->watermarks_open && !d->terms.hold && !gate_paused(gate, d->snapshot->now_us);
}

/* The last tenth of swap is left for the guest's own emergencies. */
bool may_swap(const struct agent_config *config, const struct snapshot *snapshot)
{
    const struct memory *memory = &snapshot->memory;
    return !config->reclaim.skip_anon && memory->swap_free_bytes > memory->swap_total_bytes / 10;
}

bool damon_finds_cold(const struct snapshot *snapshot)
{
    return snapshot->engines[ENGINE_DAMON].ready && !snapshot->only_sorting;
}

/* Under MGLRU, read() and write() leave no mark that DAMON can see. The tracker does better. */
bool damon_sees_files(const struct snapshot *snapshot)
{
    return damon_finds_cold(snapshot) && !snapshot->mglru && !snapshot->engines[ENGINE_HEAT].ready;
}

unsigned damon_kinds(const struct snapshot *snapshot)
{
    return PAGES_ANON | (damon_sees_files(snapshot) ? PAGES_FILE : 0);
}

bool place_order(struct decision *d, enum engine_id engine, struct order order)
{
    struct gate *gate = &d->state->gate;
    const struct quota *quota = &d->config->reclaim.quota;
    if (!gate_admit(gate, quota, &order)) {
        if (d->plan->activity == ACTIVITY_IDLE)
            d->plan->activity = ACTIVITY_QUOTA;
        look_again_within(d, sub_u64(gate->window_start_us + quota->reset_us, d->snapshot->now_us));
        return false;
    }
    d->plan->orders[engine] = order;
    return true;
}

/* A cgroup that reclaims at its own limit spoils only its own marks, and scans pass it over. */
static void note_kernel_scans(struct policy_state *state, const struct snapshot *snapshot)
{
    const struct memory *memory = &snapshot->memory;
    const struct engine_status *lru = &snapshot->engines[ENGINE_LRU];
    bool confined = snapshot->limits_explain_scans && !lru->busy && !lru->outcome.fresh &&
                    memory->global_scanned_bytes == state->global_scanned_bytes;
    if (memory->scanned_bytes != state->scanned_bytes && !confined)
        state->kernel_scanned_at_us = snapshot->now_us;
    state->scanned_bytes = memory->scanned_bytes;
    state->global_scanned_bytes = memory->global_scanned_bytes;
}

static void take_outcomes(struct decision *d)
{
    struct policy_state *state = d->state;
    const struct snapshot *snapshot = d->snapshot;
    for (int engine = 0; engine < ENGINE_COUNT; engine++) {
        const struct outcome *outcome = &snapshot->engines[engine].outcome;
        const struct order *order = &state->running[engine];
        if (!outcome->fresh || order->rewarm)
            continue;
        if (order->take)
            gate_settle(&state->gate, order->bytes, outcome);
        if (outcome->reclaimed_bytes == 0 && (engine == ENGINE_HEAT || outcome->tried_bytes == 0))
            continue;
        state->reclaimed_at_us = snapshot->now_us;
        state->handback.freed_bytes += outcome->reclaimed_bytes;
        if (order->reach == EVICT_COLD || (order->reach == EVICT_ANY && !d->terms.enforced))
            gate_watch(&state->gate, snapshot);
    }
    note_kernel_scans(state, snapshot);
}

static void explain_gate(struct decision *d, bool just_paused)
{
    const struct gate *gate = &d->state->gate;
    const struct snapshot *snapshot = d->snapshot;
    if (d->terms.hold) {
        explain(d, ACTIVITY_HOLD, "the host asks for no reclaim");
    } else if (!gate->watermarks_open) {
        uint64_t free_ppm =
            scale_u64(snapshot->memory.free_bytes, PPM, snapshot->memory.usable_bytes);
        explain(d, ACTIVITY_WATERMARK, "%s free is outside the watermarks",
                format_ratio(free_ppm).s);
    } else if (just_paused) {
        explain(d, ACTIVITY_BACKOFF, "for %s: stalled %s (budget %s), refaults %s/s (limit %s/s)",
                format_duration(gate->pause_us).s, format_ratio(snapshot->rates.stall_ppm).s,
                format_ratio(d->terms.stall_budget_ppm).s,
                format_size(gain_bytes_per_s(&snapshot->rates)).s,
                format_size(d->config->reclaim.refault_bytes_per_s).s);
    } else if (gate_paused(gate, snapshot->now_us)) {
        d->plan->activity = ACTIVITY_BACKOFF;
    }
}

void decide(const struct agent_config *config, struct policy_state *state,
            const struct snapshot *snapshot, struct plan *plan)
{
    struct decision d = {config, snapshot, terms_in_force(config, snapshot), state, plan};
    *plan = (struct plan){.next_us = LONGEST_REST_US};

    take_outcomes(&d);
    explain_gate(&d, gate_update(&state->gate, config, &d.terms, snapshot));

    plan_eviction(&d);
    plan_sorting(&d);
    plan_sweep(&d);
    plan_mappings(&d);
    plan_lru(&d);
    plan_rewarm(&d);
    plan_swappiness(&d);
    plan_dirty_limit(&d);
    plan_handback(&d);
    plan_rest(&d);

    for (int engine = 0; engine < ENGINE_COUNT; engine++)
        if (plan->orders[engine].go)
            state->running[engine] = plan->orders[engine];
}
