/* What the heat tracker tells the policy. */
#pragma once

#include <stdint.h>

#include "proto/messages.h"

struct heat_summary {
    uint64_t idle_bytes[REPORT_AGE_COUNT]; /* evictable, and unused for each age */
    struct curve curve;
    uint64_t cold_bytes;
    uint64_t reclaimable_bytes;
    uint64_t due_bytes;       /* worth a try now: cold, or old and in a mapped file */
    uint64_t evictable_bytes; /* of any age */
    uint64_t streamed_bytes;
    uint64_t expendable_bytes; /* evictable, and streamed or first to go */
    uint64_t working_bytes;    /* cached, reused and not cold */
    uint64_t mapped_bytes;     /* old, but in a mapped file: the tracker cannot tell */
    uint64_t wanted_bytes;     /* used in the last seconds, and gone */
    uint64_t lost_bytes;       /* younger than the cold age, and gone */
    uint64_t rewarm_bytes;     /* gone, and about to be read */
    uint64_t loop_bytes;       /* of a stream that is now reading its data again; else 0 */
    uint64_t cold_tmpfs_bytes; /* of the others, only due_bytes counts tmpfs */
    uint64_t kept_tmpfs_bytes; /* cold too, but protected */
};
