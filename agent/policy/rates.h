/* Turns counters into rates, and tells reads that more memory would prevent from streaming. */
#pragma once

#include "agent/heat/learn.h"
#include "agent/policy/snapshot.h"

struct rate_meter {
    uint64_t at_us; /* 0 before the first reading */
    struct memory memory;
    struct heat_traffic traffic;
    uint64_t rewarmed_bytes;

    uint64_t stall_us_per_s;
    uint64_t read_per_s;
    uint64_t written_per_s;
    uint64_t refault_per_s;
    uint64_t swap_in_per_s;
    uint64_t activated_per_s;
    uint64_t missed_per_s;
    uint64_t streamed_per_s;
    uint64_t rewarmed_per_s;
};

/* traffic is NULL without the heat tracker. */
struct rates rates_measure(struct rate_meter *meter, uint64_t now_us, const struct memory *memory,
                           const struct heat_traffic *traffic, uint64_t rewarmed_bytes);
