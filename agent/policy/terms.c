#include "agent/policy/terms.h"

/* The last tenth of swap is left for the guest's own emergencies. */
uint64_t swap_room_bytes(const struct agent_config *config, const struct memory *memory)
{
    uint64_t room = sub_u64(memory->swap_free_bytes, memory->swap_total_bytes / 10);
    return config->reclaim.skip_anon ? 0 : room;
}

struct terms terms_in_force(const struct agent_config *config, const struct snapshot *snapshot)
{
    struct terms terms = {
        .cold_age_us = config->reclaim.cold_age_us,
        .reread_budget_ppm = known_or(config->reclaim.reread_budget_ppm, REREAD_BUDGET_OFF),
        .stall_budget_ppm = config->reclaim.stall_budget_ppm,
        .footprint_bytes = UNKNOWN,
        .swap_room_bytes = swap_room_bytes(config, &snapshot->memory),
    };
    if (!snapshot->leased)
        return terms;
    const struct lease *lease = &snapshot->lease;
    if (known(lease->cold_age_us))
        terms.cold_age_us = max_u64(lease->cold_age_us, config->reclaim.min_cold_age_us);
    /* A host that knows no budget shortens the age to get memory, and counts on all of that. */
    if (known(lease->reread_budget_ppm))
        terms.reread_budget_ppm = lease->reread_budget_ppm;
    else if (terms.cold_age_us < config->reclaim.cold_age_us)
        terms.reread_budget_ppm = REREAD_BUDGET_OFF;
    if (known(lease->stall_budget_ppm))
        terms.stall_budget_ppm =
            min_u64(lease->stall_budget_ppm, config->reclaim.max_stall_budget_ppm);
    if (known(lease->footprint_bytes))
        terms.footprint_bytes =
            max_u64(lease->footprint_bytes, config->reclaim.min_footprint_bytes);
    terms.price_ppm = known_or(lease->price_ppm, 0);
    terms.quiet_us = max_u64(config->reclaim.min_cold_age_us, lease->price_age_us);
    terms.enforced = lease->enforced && known(terms.footprint_bytes);
    terms.suspend = lease->hold;
    return terms;
}

void context_from_terms(struct heat_context *context, const struct snapshot *snapshot,
                        const struct terms *terms)
{
    context->cold_age_us = terms->cold_age_us;
    context->reread_budget_ppm = terms->reread_budget_ppm;
    context->price_level = worth_level((float)terms->price_ppm);
    context->swap_room_bytes = terms->swap_room_bytes;
    context->quiet_us = terms->quiet_us;
    context->disk_cost_ppm = snapshot->disk_cost_ppm;
    context->capacity_bytes = capacity_bytes(&snapshot->memory);
}
