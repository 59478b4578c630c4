#include "agent/policy/describe.h"

#include "agent/policy/account.h"

/* The host meets a claim in about this time, and the next one follows if that was too little. */
#define UNTRACKED_NEED_US (2 * SEC)

static void describe_memory(const struct memory *memory, struct report *report)
{
    report->total_bytes = memory->usable_bytes + memory->balloon_bytes;
    report->balloon_bytes = memory->balloon_bytes;
    report->free_bytes = memory->free_bytes + memory->percpu_free_bytes;
    report->available_bytes = memory->available_bytes;
    report->used_bytes = used_bytes(memory);
    report->cache_bytes = memory->cache_bytes;
    report->anon_bytes = memory->anon_bytes;
    report->pinned_bytes = pinned_bytes(memory);
    report->dirty_bytes = memory->dirty_bytes;
    report->writeback_bytes = memory->writeback_bytes;
    report->swap_total_bytes = memory->swap_total_bytes;
    report->swap_used_bytes = sub_u64(memory->swap_total_bytes, memory->swap_free_bytes);
    report->stranded_bytes = memory->stranded_bytes;
    report->stall_us = memory->stall_us;
    report->refault_file_bytes = memory->refault_file_bytes;
    report->refault_anon_bytes = memory->refault_anon_bytes;
    report->moved_bytes = memory->moved_bytes;
    report->oom_kills = memory->oom_kills;
}

/*
 * Of memory that the tracker cannot see, the scans tell only what is cold, and the kernel only how
 * fast the rest comes back. The one is worth nothing, and the other any price.
 */
static void describe_curve(const struct snapshot *snapshot, uint64_t scanned_cold_bytes,
                           struct curve *curve)
{
    const struct rates *rates = &snapshot->rates;
    uint64_t per_s = rates->untracked_gain_bytes_per_s + rates->anon_gain_bytes_per_s;
    *curve = snapshot->heat.curve;
    for (size_t i = 0; i < PRICE_COUNT; i++) {
        curve->cheaper_bytes[i] += scanned_cold_bytes;
        curve->missing_bytes[i] += scale_u64(per_s, UNTRACKED_NEED_US, SEC);
    }
}

static void describe_use(const struct agent_config *config, const struct policy_state *state,
                         const struct roles *roles, const struct snapshot *snapshot,
                         struct report *report)
{
    const struct memory *memory = &snapshot->memory;
    const struct heat_summary *heat = &snapshot->heat;
    uint64_t cold_anon =
        min_u64(state->pass.cold_anon_bytes + heat->cold_tmpfs_bytes, memory->anon_bytes);
    uint64_t cold_mapped = min_u64(state->pass.cold_mapped_bytes, memory->mapped_bytes);
    uint64_t spare_anon =
        may_swap(config, snapshot) ? min_u64(cold_anon, swappable_bytes(memory)) : 0;
    uint64_t anon_in_use = memory->anon_bytes - cold_anon;

    /* This is in no process now. */
    uint64_t written = min_u64(max_u64(state->pass.drain_bytes, state->pass.tmpfs_bytes),
                               memory->swap_cache_bytes);
    cold_anon += written;
    spare_anon += written;

    if (snapshot->tracking || snapshot->rates.untracked_stream_bytes)
        report->streamed_bytes = snapshot->rates.untracked_stream_bytes;
    if (!snapshot->tracking) {
        /* Cache counts as in use until a probe has shown otherwise, and no age is known. */
        uint64_t probed =
            state->lru.probing ? min_u64(state->lru.old_bytes, memory->cache_bytes) : 0;
        if (state->pass.judged) {
            report->cold_bytes = cold_anon + cold_mapped;
            report->reclaimable_bytes = spare_anon + cold_mapped;
        }
        if (!probed &&
            (state->lru.misses || (state->pass.judged && roles->judge[KIND_CACHE] == ENGINE_DAMON)))
            report->working_set_bytes = anon_in_use + memory->cache_bytes;
        return;
    }
    uint64_t mapped_in_use = min_u64(heat->mapped_bytes, memory->mapped_bytes - cold_mapped);
    report->working_set_bytes = anon_in_use + mapped_in_use + heat->working_bytes +
                                heat->lost_bytes +
                                sub_u64(snapshot->foreign_cache_bytes, report->streamed_bytes);
    report->cold_bytes = cold_anon + cold_mapped + heat->cold_bytes;
    report->reclaimable_bytes = spare_anon + cold_mapped;
    report->streamed_bytes += heat->streamed_bytes;
    report->loop_bytes = heat->loop_bytes;
    report->wanted_bytes = heat->wanted_bytes;
    describe_curve(snapshot, spare_anon + cold_mapped, &report->curve);
    bool evicts = roles->judge[KIND_CACHE] == ENGINE_HEAT;
    report->reclaimable_bytes += evicts ? heat->reclaimable_bytes : 0;
    for (size_t i = 0; i < REPORT_AGE_COUNT; i++) {
        bool scanned = report_ages_us[i] <= report->cold_age_us;
        report->idle_bytes[i] = heat->idle_bytes[i] + (scanned ? spare_anon + cold_mapped : 0);
    }
}

void describe(const struct agent_config *config, const struct policy_state *state,
              const struct snapshot *snapshot, struct report *report)
{
    struct roles roles = assign_roles(config, snapshot);
    describe_memory(&snapshot->memory, report);
    if (snapshot->mglru && snapshot->swappiness.own == 0) /* it then kills rather than swaps */
        report->pinned_bytes += swappable_bytes(&snapshot->memory);
    report->cold_age_us = terms_in_force(config, snapshot).cold_age_us;
    describe_use(config, state, &roles, snapshot, report);
    describe_account(config, state, &roles, snapshot, report);
    describe_roles(&roles, report->roles, sizeof(report->roles));
    report->stall_ppm = snapshot->rates.stall_ppm;
    report->gain_bytes_per_s = gain_bytes_per_s(&snapshot->rates);
    report->stream_bytes_per_s = snapshot->rates.stream_read_bytes_per_s;
    report->reread_bytes = snapshot->reread_bytes;
    report->reread_ppm = snapshot->reread_ppm;
    report->swappiness = snapshot->swappiness.now;
    report->reporting_order = snapshot->reporting_order.now;
    report->reclaimed_bytes += state->dentries.reclaimed_bytes;
    report->quota_exceeds += state->gate.quota_exceeds;
    report->backoffs = state->gate.backoffs;
}
