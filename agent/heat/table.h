/* The bounded store of files and their ranges. Pure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "agent/heat/pages.h"
#include "agent/heat/reuse.h"
#include "agent/heat/temperature.h"

enum range_use {
    USE_UNSEEN, /* cached, but not touched since tracking began */
    USE_STREAM, /* passed over once, or in a loop too large for this guest */
    USE_REUSED,
};

struct heat_file {
    struct file_id id;
    uint64_t address; /* of its inode in the kernel, at the last census */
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
    bool served;      /* its server may drop all its cache at each open */
    bool claimed;     /* a mounted device: its filesystem may use pages without passing a hook */
    bool swap_backed; /* it is in tmpfs, so it counts as program memory and not as cache */
};

struct heat_range {
    uint32_t file; /* 0 marks a free slot */
    uint32_t index;
    uint32_t next;
    struct usage usage[2];
    tick_t used_at;         /* the last access, or when it was found in the cache */
    tick_t retry_at;        /* after an eviction that left pages behind */
    tick_t came_back_after; /* the longest idle time after which evicted pages were read again */
    uint32_t stream_mark;   /* the table's stream_clock at its last access */
    uint32_t detail;        /* its slot in details, or 0 while all of its pages are alike */
    page_t page;            /* and then what they are like */
    uint16_t cached_kib;
    uint16_t references; /* in a mapped file, the kernel's sum at the last try; 0 before that */
    uint8_t use;
    uint8_t failures;
    uint8_t census;  /* the last one that saw it, or that ran when it was touched */
    bool active : 1; /* by the kernel's own marks, it was used more than once */
    bool in_job : 1; /* its pages may be leaving, and only that job can say which it took */
};

/* What an earlier run knew of some ranges. It has no device, since those get new numbers at a boot.
 */
struct habit {
    uint64_t inode;
    uint32_t generation;
    uint32_t first;
    uint32_t count;
    tick_t idle;            /* when the list was taken */
    tick_t came_back_after; /* 0 if it was evicted, and has not come back yet */
};

/* Sorted. */
struct habits {
    struct habit *items;
    size_t count;
    tick_t taken_at;
    tick_t forget_after;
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

    page_t (*details)[HEAT_RANGE_PAGES];
    uint32_t detail_capacity;
    uint32_t detail_end;
    uint32_t free_detail;
    uint32_t detail_count;

    struct reuse_models models;
    struct habits habits;

    uint32_t hand;         /* the range at which the last search for evictions stopped */
    uint32_t stream_clock; /* KiB that have streamed through the cache; it wraps */
    uint64_t loop_bytes;   /* what had streamed through since a stream's last pass over a range */
    tick_t looped_at;      /* when it came to that range again */
    uint8_t census;
    tick_t blind_until; /* accesses were lost before this, so nothing is older */
    tick_t dozed_until; /* the same, for reads from files on a disk or a server */
    uint64_t drops;
};

/* The states of single pages take at most 1/256 of memory_bytes. */
int table_init(struct heat_table *table, uint32_t capacity, uint64_t memory_bytes);
void table_free(struct heat_table *table);

struct heat_file *table_find_file(const struct heat_table *table, const struct file_id *id);
struct heat_range *table_find(const struct heat_table *table, const struct file_id *id,
                              uint32_t index);

/* Finds the range or adds it, zeroed. When the table is full it counts a drop and gives NULL. */
struct heat_range *table_get(struct heat_table *table, const struct file_id *id, uint32_t index);

/* A file goes with its last range. Safe during a walk. */
void table_remove(struct heat_table *table, struct heat_range *range);

/* How many of the range's pages lie inside its file. */
unsigned range_pages(const struct heat_table *table, const struct heat_range *range);

/*
 * To change pages, open the range, which gives scratch or the table's own array, and close it. If
 * the table has no room for pages that differ, all become as young and as cached as any.
 */
page_t *table_open(const struct heat_table *table, const struct heat_range *range,
                   page_t scratch[HEAT_RANGE_PAGES]);
void table_close(struct heat_table *table, struct heat_range *range, const page_t *pages,
                 tick_t now);

/* Gives up the detail of a range whose pages differ only by a small part of their age. */
void table_simplify(struct heat_table *table, struct heat_range *range, tick_t now);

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

/* Since when no access to the file has been missed, but for those through a mapping. */
static inline tick_t watched_since(const struct heat_table *table, const struct heat_file *file)
{
    return (tick_t)max_u64(table->blind_until, file->swap_backed ? 0 : table->dozed_until);
}

/* The longest that the file's cached pages can be known to have been idle. */
static inline tick_t oldest_age(const struct heat_table *table, const struct heat_file *file,
                                tick_t now)
{
    return (tick_t)sub_u64(now, max_u64(watched_since(table, file), file->unmapped_at));
}

/* A use that went unseen would have brought an absent page back. */
static inline tick_t known_age(page_t page, tick_t age, tick_t oldest)
{
    return page & PAGE_CACHED ? (tick_t)min_u64(age, oldest) : age;
}

/* The bytes that have passed through the cache since the range's last access. */
static inline uint64_t streamed_since_use(const struct heat_table *table,
                                          const struct heat_range *range)
{
    return (uint32_t)(table->stream_clock - range->stream_mark) * KIB;
}

/* A file of one range is too small to learn from, so it shares with those in its directory. */
static inline struct file_id model_key(const struct heat_file *file)
{
    if (file->bytes > HEAT_RANGE_BYTES || !file->parent_inode)
        return file->id;
    return (struct file_id){file->parent_inode, file->id.device, file->parent_generation};
}
