/* Reads the table: how much is cold at each age, and which ranges go or come back first. Pure. */
#pragma once

#include <stddef.h>

#include "agent/heat/learn.h"
#include "agent/heat/summary.h"

enum evict_reach {
    EVICT_COLD,       /* only what has reached the cold age */
    EVICT_EXPENDABLE, /* also streams, and cgroups that are first to go */
    EVICT_ANY,        /* also data in use, oldest first */
};

void heat_summarise(const struct heat_table *table, const struct heat_context *context,
                    struct heat_summary *summary);

/* Both fill jobs in file order, up to about max_bytes, and return how many there are. */
size_t choose_evictions(const struct heat_table *table, const struct heat_context *context,
                        enum evict_reach reach, uint64_t max_bytes, struct range_job *jobs,
                        size_t max_jobs);
size_t choose_readaheads(const struct heat_table *table, const struct heat_context *context,
                         uint64_t max_bytes, struct range_job *jobs, size_t max_jobs);
