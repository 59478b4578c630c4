#include "agent/heat/table.h"

#include <errno.h>
#include <stdlib.h>

#define ODD UINT64_C(0x9e3779b97f4a7c15)
#define CHAIN_LENGTH 4 /* when full; buckets are touched at random, so they are all resident */

int table_init(struct heat_table *table, uint32_t capacity)
{
    *table = (struct heat_table){.capacity = capacity, .file_end = 1, .range_end = 1};
    table->bucket_count = capacity / CHAIN_LENGTH + 1;
    table->files = calloc((size_t)capacity + 1, sizeof(*table->files));
    table->ranges = calloc((size_t)capacity + 1, sizeof(*table->ranges));
    table->file_buckets = calloc(table->bucket_count, sizeof(uint32_t));
    table->range_buckets = calloc(table->bucket_count, sizeof(uint32_t));
    if (table->files && table->ranges && table->file_buckets && table->range_buckets)
        return 0;
    table_free(table);
    return -ENOMEM;
}

void table_free(struct heat_table *table)
{
    free(table->files);
    free(table->ranges);
    free(table->file_buckets);
    free(table->range_buckets);
    *table = (struct heat_table){0};
}

static uint32_t bucket(const struct heat_table *table, uint64_t major, uint64_t minor)
{
    return (uint32_t)(((major * ODD + minor) * ODD) >> 32) % table->bucket_count;
}

/* The link that points at the file, or the 0 that ends its chain. */
static uint32_t *file_link(const struct heat_table *table, const struct file_id *id)
{
    uint32_t *link = &table->file_buckets[bucket(table, id->device, id->inode)];
    while (*link && !same_file(&table->files[*link].id, id))
        link = &table->files[*link].next;
    return link;
}

static uint32_t *range_link(const struct heat_table *table, uint32_t file, uint32_t index)
{
    uint32_t *link = &table->range_buckets[bucket(table, file, index)];
    while (*link && (table->ranges[*link].file != file || table->ranges[*link].index != index))
        link = &table->ranges[*link].next;
    return link;
}

struct heat_file *table_find_file(const struct heat_table *table, const struct file_id *id)
{
    uint32_t slot = *file_link(table, id);
    return slot ? &table->files[slot] : NULL;
}

struct heat_range *table_find(const struct heat_table *table, const struct file_id *id,
                              uint32_t index)
{
    uint32_t file = *file_link(table, id);
    uint32_t slot = file ? *range_link(table, file, index) : 0;
    return slot ? &table->ranges[slot] : NULL;
}

/* There are never more files than ranges, so this has room whenever a range has. */
static uint32_t get_file(struct heat_table *table, const struct file_id *id)
{
    uint32_t *link = file_link(table, id);
    if (!*link) {
        *link = table->free_file ? table->free_file : table->file_end++;
        table->free_file = table->files[*link].next;
        table->files[*link] = (struct heat_file){.id = *id};
        table->file_count++;
    }
    return *link;
}

struct heat_range *table_get(struct heat_table *table, const struct file_id *id, uint32_t index)
{
    uint32_t file = *file_link(table, id);
    uint32_t slot = file ? *range_link(table, file, index) : 0;
    if (slot)
        return &table->ranges[slot];
    if (table->range_count == table->capacity) {
        table->drops++;
        return NULL;
    }
    file = get_file(table, id);
    slot = table->free_range ? table->free_range : table->range_end++;
    struct heat_range *range = &table->ranges[slot];
    table->free_range = range->next;
    *range = (struct heat_range){.file = file, .index = index};
    *range_link(table, file, index) = slot;
    table->files[file].ranges++;
    table->range_count++;
    return range;
}

void table_remove(struct heat_table *table, struct heat_range *range)
{
    struct heat_file *file = file_of(table, range);
    if (--file->ranges == 0) {
        *file_link(table, &file->id) = file->next;
        file->next = table->free_file;
        table->free_file = range->file;
        table->file_count--;
    }
    *range_link(table, range->file, range->index) = range->next;
    *range = (struct heat_range){.next = table->free_range};
    table->free_range = (uint32_t)(range - table->ranges);
    table->range_count--;
}
