/*
 * When reads need not be watched. Pure.
 *
 * The hook on reads costs a busy reader up to 8%. While all cache is in use there is nothing to
 * learn from it, so the tracker dozes without it. Every cached page then counts as used until the
 * doze ends, and so nothing is ever evicted for want of watching.
 *
 * A squeeze needs more than that: a load that has stopped must rank below one that has not. The
 * kernel counts each task's calls of read() in any case, so a doze ends when their pace changes.
 */
#pragma once

#include "agent/heat/survey.h"

struct doze_mark {
    uint64_t at_us;
    uint64_t all_calls;
    struct heat_traffic traffic;
};

/* Zeroed, it is awake. */
struct doze {
    uint64_t until_us;      /* 0 while awake */
    struct doze_mark busy;  /* since when the guest has been busy and undisturbed */
    struct doze_mark began; /* the doze; its paces are those between these two */
    struct doze_mark paced; /* when the pace was last compared */
    struct doze_mark looked;
    uint64_t cache_bytes; /* when it became busy */
};

struct doze_signs {
    uint64_t cache_bytes; /* with all that the kernel has evicted, so that a full cache moves too */
    uint64_t all_calls;   /* by all tasks, sockets included; UNKNOWN if they were not counted */
    bool needed;          /* pages may have to be ranked, or the last survey is known to be wrong */
};

/* Whether the next update has any use for all_calls, which takes a walk over all tasks. */
bool doze_wants_calls(const struct doze *doze, const struct heat_context *context,
                      const struct heat_traffic *traffic);

/*
 * Call it after each drain. While it returns true the tracker dozes: the last survey stands, and
 * the bytes read go on at their last pace.
 */
bool doze_update(struct doze *doze, struct heat_table *table, struct heat_context *context,
                 struct doze_signs signs, const struct survey *survey,
                 struct heat_traffic *traffic);

/* Call it after each survey. Returns whether a doze begins, and nothing is then due any more. */
bool doze_begin(struct doze *doze, struct heat_table *table, const struct heat_context *context,
                struct survey *survey);
