/* Keeps the table true: what each touch, sighting and eviction says about a range. Pure. */
#pragma once

#include <stdint.h>

#include "agent/heat/table.h"

#define MAX_STUCK_DEVICES 32

struct heat_context {
    uint64_t now_us;
    uint64_t cold_age_us;
    uint64_t capacity_bytes; /* the most that this guest could ever cache */
    uint64_t page_bytes;
    bool kernel_reclaimed; /* lately; otherwise what left the cache was deleted or dropped */
    uint64_t reread_budget_ppm;
    uint64_t disk_cost_ppm; /* of what the nominal disk takes */
    unsigned price_level; /* of a file that has been quiet for quiet_us, what is worth less goes */
    uint64_t quiet_us;
    uint64_t in_use_us; /* what was not used for so long is ageing */
    uint64_t swap_room_bytes;
    size_t stuck_count;
    uint32_t stuck_devices[MAX_STUCK_DEVICES]; /* what left their cache could not come back */
};

/* Counters of what the touches were. */
struct heat_traffic {
    uint64_t read_calls;
    uint64_t read_bytes;
    uint64_t stream_bytes; /* read or written */
    uint64_t stream_read_bytes;
    uint64_t fetched_bytes; /* from disk, and neither a stream nor evicted by name */
    uint64_t refault_bytes; /* data that was evicted by name: the kernel keeps no record of it */
    uint64_t reread_bytes;  /* the part of that which is no stream */
};

/* Pages of one range to evict or to read back in, and then what came of it. */
struct range_job {
    struct file_id file;
    uint64_t address; /* as in struct heat_file */
    struct page_set pages;
    struct page_set cached; /* afterwards */
    uint32_t index;
    uint16_t references; /* as in struct heat_range, and then as they are now */
    uint16_t tried_kib;
    uint16_t moved_kib;
    bool mapped;
    bool claimed;
    bool swap_backed;
    enum {
        RANGE_SKIPPED,
        RANGE_DONE,
        RANGE_UNMAPPED,    /* left alone: the file's last mapping has just ended */
        RANGE_UNSETTLED,   /* left alone: some of its pages may have been mapped until just now */
        RANGE_UNREACHABLE, /* deleted, or its filesystem is not mounted here */
    } outcome;
};

void learn_touch(struct heat_table *table, const struct heat_context *context,
                 const struct touch_key *key, const struct touch *touch,
                 struct heat_traffic *traffic);
/* Takes each range in the filter of touches that found no room for used, in all its pages. */
void learn_lost_touches(struct heat_table *table, const struct heat_context *context,
                        const __u64 *filter);
/* The file goes at the end of the next census. */
void learn_deletion(struct heat_table *table, const struct file_id *id);

void learn_census_begin(struct heat_table *table);
void learn_sighting(struct heat_table *table, const struct heat_context *context,
                    const struct sighting *sighting, struct heat_traffic *traffic);
/* After a whole census: what it did not see is not cached. */
void learn_census_end(struct heat_table *table, const struct heat_context *context);

/* From when a job is handed these ranges until its results are in, a census takes no page away. */
void learn_in_job(struct heat_table *table, const struct range_job *jobs, size_t count,
                  bool in_job);
void learn_eviction(struct heat_table *table, const struct heat_context *context,
                    const struct range_job *job);
void learn_readahead(struct heat_table *table, const struct heat_context *context,
                     const struct range_job *job);

/* Drops ranges that are not cached and were unused for max_age_us, or sooner if room is short. */
void learn_forget(struct heat_table *table, uint64_t now_us, uint64_t max_age_us);
