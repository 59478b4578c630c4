/* Keeps the table true: what each touch, sighting and eviction says about a range. Pure. */
#pragma once

#include <stdint.h>

#include "agent/heat/table.h"

struct heat_context {
    uint64_t now_us;
    uint64_t cold_age_us;
    uint64_t capacity_bytes; /* the most that this guest could ever cache */
    uint64_t page_bytes;
    bool kernel_reclaimed; /* lately; otherwise what left the cache was deleted or dropped */
};

/* Counters of what the touches were. */
struct heat_traffic {
    uint64_t stream_bytes;
    uint64_t missed_bytes;  /* reused data that was not, or may not have been, cached */
    uint64_t refault_bytes; /* of those, evicted by name: the kernel keeps no record of them */
};

/* One range to evict or to read back in, and then what came of it. */
struct range_job {
    struct file_id file;
    uint32_t index;
    uint16_t chunks; /* to read */
    uint16_t before_kib;
    uint16_t after_kib;
    bool cold;
    bool mapped;
    enum {
        RANGE_SKIPPED,
        RANGE_DONE,
        RANGE_UNMAPPED,    /* left alone: the file's last mapping has just ended */
        RANGE_UNREACHABLE, /* deleted, or its filesystem is not mounted here */
    } outcome;
};

void learn_touch(struct heat_table *table, const struct heat_context *context,
                 const struct touch_key *key, const struct touch *touch,
                 struct heat_traffic *traffic);
/* The file goes at the end of the next census. */
void learn_deletion(struct heat_table *table, const struct file_id *id);

void learn_census_begin(struct heat_table *table);
void learn_sighting(struct heat_table *table, const struct heat_context *context,
                    const struct sighting *sighting);
/* After a whole census: what it did not see is not cached. */
void learn_census_end(struct heat_table *table, const struct heat_context *context);

void learn_eviction(struct heat_table *table, const struct heat_context *context,
                    const struct range_job *job);
void learn_readahead(struct heat_table *table, const struct range_job *job);

/* Drops ranges that are not cached and were unused for max_age_us, or sooner if room is short. */
void learn_forget(struct heat_table *table, uint64_t now_us, uint64_t max_age_us);

/* The bytes of the file that lie in these chunks of the range. */
uint64_t chunk_bytes(const struct heat_file *file, uint32_t index, uint16_t chunks);
uint64_t range_age_us(const struct heat_table *table, const struct heat_range *range, tick_t now);
