/* Walks the table: fits the models of reuse, and adds up what is cold and its worth. Pure. */
#pragma once

#include "agent/heat/judge.h"
#include "agent/heat/summary.h"

struct survey {
    struct heat_summary summary;
    uint64_t bytes_by_worth[WORTH_LEVELS]; /* of what is evictable */
    uint64_t ageing_bytes;                 /* it may come to be evicted, if it stays unused */
    tick_t at;
    unsigned stride; /* it looked at one in so many of the pages that differ from their range */
    unsigned count;
};

void heat_survey(struct heat_table *table, const struct heat_context *context,
                 struct survey *survey);
