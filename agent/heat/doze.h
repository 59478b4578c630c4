/*
 * When reads need not be watched. Pure.
 *
 * The hook on reads costs a busy reader up to 8%. While all cache is in use there is nothing to
 * learn from it, so the tracker dozes without it. Every cached page then counts as used until the
 * doze ends, and so nothing is ever evicted for want of watching.
 *
 * That does not hold in a squeeze: just after a doze, a load that has stopped still ranks above a
 * slower one that has not. A host can squeeze at any moment, so there is no doze under a lease.
 */
#pragma once

#include "agent/heat/survey.h"

/* Zeroed, it is awake. */
struct doze {
    uint64_t began_us;
    uint64_t until_us; /* 0 while awake */
    uint64_t busy_since_us;
    uint64_t looked_at_us;
    uint64_t cache_bytes; /* when it became busy */
    uint64_t read_bytes;  /* and that counter */
    uint64_t read_calls;  /* at the last look */
    uint64_t read_bytes_per_s;
};

struct doze_signs {
    uint64_t cache_bytes; /* with all that the kernel has evicted, so that a full cache moves too */
    bool needed;          /* pages may have to be ranked, or the last survey is known to be wrong */
};

/*
 * Call it after each drain. While it returns true the tracker dozes: the last survey stands, and
 * the bytes read go on at their last pace.
 */
bool doze_update(struct doze *doze, struct heat_table *table, struct heat_context *context,
                 struct doze_signs signs, const struct survey *survey,
                 struct heat_traffic *traffic);

/* Call it after each survey. Returns whether a doze begins, and nothing is then due any more. */
bool doze_begin(struct doze *doze, struct heat_table *table, const struct heat_context *context,
                struct survey *survey, const struct heat_traffic *traffic);
