/* How hot a file or a range is, from how much, how lately and how steadily it is used. Pure. */
#pragma once

#include <stdint.h>

#include "agent/heat/records.h"

#define TEMPERATURE_MAX 100

/* Times are kept in ticks, to keep the table small. 0 is never. They last for 13 years. */
#define TICK_US 100000
typedef uint32_t tick_t;

static inline tick_t ticks(uint64_t us)
{
    return (tick_t)(us / TICK_US);
}

static inline uint64_t us_since(tick_t then, tick_t now)
{
    return now > then ? (uint64_t)(now - then) * TICK_US : 0;
}

/* The reads, or the writes, of one file or range. */
struct usage {
    uint32_t count;
    tick_t last;
    float gap_us; /* a moving average of the time between two; 0 until there were two */
};

/* Folds in count accesses, taken as evenly spread from first_us to last_us. */
void usage_add(struct usage *usage, uint32_t count, uint64_t first_us, uint64_t last_us);

/* 0 to TEMPERATURE_MAX. usage is indexed by enum heat_direction. */
unsigned temperature(const struct usage *usage, tick_t now);
