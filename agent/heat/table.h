/* The bounded store of files and their ranges. Pure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "agent/heat/records.h"
#include "agent/heat/temperature.h"

enum range_use {
    USE_UNSEEN, /* cached, but not touched since tracking began */
    USE_STREAM, /* passed over once, or in a loop too large for this guest */
    USE_REUSED,
};

struct heat_file {
    struct file_id id;
    uint64_t bytes;
    uint64_t parent_inode;
    uint32_t parent_generation;
    struct usage usage[2];
    tick_t unmapped_at; /* a mapping hides its accesses, so age counts from its end */
    uint32_t ranges;    /* 0 marks a free slot */
    uint32_t next;
    uint8_t rank;
    bool mapped;
    bool deleted;
};

struct heat_range {
    uint32_t file; /* 0 marks a free slot */
    uint32_t index;
    uint32_t next;
    struct usage usage[2];
    tick_t used_at;       /* the last access, or when it was found in the cache */
    tick_t retry_at;      /* after an eviction that left pages behind */
    uint32_t stream_mark; /* the table's stream_clock at its last access */
    uint16_t cached_kib;
    uint16_t measured_kib;   /* cached_kib without the guesses made from touches since */
    uint16_t used_chunks;    /* touched since it was last cold */
    uint16_t evicted_chunks; /* evicted by name, and not touched since */
    uint8_t use;
    uint8_t failures;
    uint8_t regrets; /* times that it came back soon after going as cold */
    uint8_t census;  /* the last one that saw it, or that ran when it was touched */
    bool lost;       /* it left the cache while in use */
};

/* Slot 0 of both arrays is unused. Only the pages up to each end are ever touched. */
struct heat_table {
    struct heat_file *files;
    struct heat_range *ranges;
    uint32_t *file_buckets;
    uint32_t *range_buckets;
    uint32_t bucket_count;
    uint32_t capacity;
    uint32_t file_end;
    uint32_t range_end;
    uint32_t free_file;
    uint32_t free_range;
    uint32_t file_count;
    uint32_t range_count;

    uint32_t stream_clock; /* KiB that have streamed through the cache; it wraps */
    uint8_t census;
    tick_t blind_until; /* accesses were lost before this, so nothing is older */
    uint64_t drops;
};

int table_init(struct heat_table *table, uint32_t capacity);
void table_free(struct heat_table *table);

struct heat_file *table_find_file(const struct heat_table *table, const struct file_id *id);
struct heat_range *table_find(const struct heat_table *table, const struct file_id *id,
                              uint32_t index);

/* Finds the range or adds it, zeroed. When the table is full it counts a drop and gives NULL. */
struct heat_range *table_get(struct heat_table *table, const struct file_id *id, uint32_t index);

/* A file goes with its last range. Safe during a walk. */
void table_remove(struct heat_table *table, struct heat_range *range);

/* The range after this one in no special order; NULL begins and ends a walk. */
static inline struct heat_range *table_next(const struct heat_table *table,
                                            struct heat_range *range)
{
    for (range = range ? range + 1 : table->ranges; range < table->ranges + table->range_end;
         range++)
        if (range->file)
            return range;
    return NULL;
}

static inline struct heat_file *file_of(const struct heat_table *table,
                                        const struct heat_range *range)
{
    return &table->files[range->file];
}

static inline bool same_file(const struct file_id *a, const struct file_id *b)
{
    return a->inode == b->inode && a->device == b->device && a->generation == b->generation;
}
