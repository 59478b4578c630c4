/* A modelled page cache under a plain LRU, which tells of itself as the BPF programs do. */
#pragma once

#include "agent/heat/learn.h"

#define CACHE_FILES 8

struct cached_file {
    uint64_t bytes;
    uint32_t first_page; /* in the cache's arrays; a whole number of ranges */
    uint64_t next_offset;
    uint64_t reads;
    uint64_t disk_requests;
    uint64_t disk_bytes;
};

struct cache {
    struct cached_file files[CACHE_FILES];
    size_t file_count;
    struct cache_page *pages; /* the first is the head of the LRU */
    struct touch *touches;    /* for each range */
    uint32_t page_count;
    uint64_t bytes;
    uint64_t limit_bytes;
    uint64_t read_bytes;
    uint64_t refault_bytes;
    uint64_t stolen_bytes;
    uint64_t reads;
    uint64_t unwatched_reads;
    bool unwatched;
};

void cache_free(struct cache *cache);
size_t cache_add_file(struct cache *cache, uint64_t bytes);

/* Returns the time that it took the nominal disk. */
uint64_t cache_read(struct cache *cache, size_t number, uint64_t offset, uint64_t bytes,
                    uint64_t now_us);
void cache_set_limit(struct cache *cache, uint64_t bytes);
uint64_t cache_bytes_of(const struct cache *cache, size_t file);

/* What the tracker and the heat engine do with the real one. */
void cache_drain(struct cache *cache, struct heat_table *table, const struct heat_context *context,
                 struct heat_traffic *traffic);
void cache_census(const struct cache *cache, struct heat_table *table,
                  const struct heat_context *context, struct heat_traffic *traffic);
void cache_run_job(struct cache *cache, struct range_job *job, bool rewarm);
