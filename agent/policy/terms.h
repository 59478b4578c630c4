/* The lease, as far as the guest's own config allows it. */
#pragma once

#include "agent/heat/learn.h"
#include "agent/policy/snapshot.h"

struct terms {
    uint64_t cold_age_us;
    uint64_t reread_budget_ppm;
    uint64_t stall_budget_ppm;
    uint64_t footprint_bytes; /* UNKNOWN for no limit */
    uint64_t price_ppm;       /* 0 for none */
    uint64_t quiet_us;        /* for which a file must be unused before the price applies */
    uint64_t swap_room_bytes;
    bool enforced; /* a balloon follows if the footprint is not kept */
    bool suspend;
};

/* What reclaim may still send to swap. */
uint64_t swap_room_bytes(const struct agent_config *config, const struct memory *memory);

struct terms terms_in_force(const struct agent_config *config, const struct snapshot *snapshot);

/* The host wants more than what is cold. */
static inline bool host_squeezes(const struct terms *terms, const struct memory *memory)
{
    return memory->balloon_bytes > 0 || known(terms->footprint_bytes) || terms->price_ppm;
}

/* Fills in what the heat table is told of the terms and the guest. */
void context_from_terms(struct heat_context *context, const struct snapshot *snapshot,
                        const struct terms *terms);
