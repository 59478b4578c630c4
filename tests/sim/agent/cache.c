#include "tests/sim/agent/cache.h"

#include <stdlib.h>
#include <string.h>

#include "common/disk_time.h"

struct cache_page {
    uint32_t older;
    uint32_t younger;
    bool cached;
    bool shadow; /* the kernel evicted it, and will count a refault */
};

void cache_free(struct cache *cache)
{
    free(cache->pages);
    free(cache->touches);
}

static void *grown(void *array, size_t count, size_t new_count, size_t size)
{
    char *larger = calloc(new_count, size);
    if (!larger)
        abort();
    if (array)
        memcpy(larger, array, count * size);
    free(array);
    return larger;
}

static uint32_t ranges_of(const struct cached_file *file)
{
    return (uint32_t)((file->bytes + HEAT_RANGE_BYTES - 1) / HEAT_RANGE_BYTES);
}

size_t cache_add_file(struct cache *cache, uint64_t bytes)
{
    struct cached_file *file = &cache->files[cache->file_count];
    *file = (struct cached_file){bytes, .first_page = max_u64(cache->page_count, HEAT_RANGE_PAGES)};
    uint32_t count = file->first_page + ranges_of(file) * HEAT_RANGE_PAGES;
    cache->pages = grown(cache->pages, cache->page_count, count, sizeof(*cache->pages));
    cache->touches = grown(cache->touches, cache->page_count / HEAT_RANGE_PAGES,
                           count / HEAT_RANGE_PAGES, sizeof(*cache->touches));
    cache->page_count = count;
    return cache->file_count++;
}

static void drop(struct cache *cache, uint32_t index)
{
    struct cache_page *page = &cache->pages[index];
    cache->pages[page->older].younger = page->younger;
    cache->pages[page->younger].older = page->older;
    page->cached = false;
    cache->bytes -= HEAT_PAGE_BYTES;
}

void cache_set_limit(struct cache *cache, uint64_t bytes)
{
    cache->limit_bytes = bytes;
    while (cache->bytes > bytes) {
        cache->pages[cache->pages[0].younger].shadow = true;
        drop(cache, cache->pages[0].younger);
        cache->stolen_bytes += HEAT_PAGE_BYTES;
    }
}

/* Makes it the youngest. Returns whether it came from disk. */
static bool use(struct cache *cache, struct cached_file *file, uint32_t index)
{
    struct cache_page *page = &cache->pages[index];
    bool missed = !page->cached;
    if (missed) {
        cache->read_bytes += HEAT_PAGE_BYTES;
        cache->refault_bytes += page->shadow ? HEAT_PAGE_BYTES : 0;
        file->disk_bytes += HEAT_PAGE_BYTES;
    } else {
        drop(cache, index);
    }
    *page = (struct cache_page){.older = cache->pages[0].older, .cached = true};
    cache->pages[page->older].younger = cache->pages[0].older = index;
    cache->bytes += HEAT_PAGE_BYTES;
    return missed;
}

static void note(struct touch *touch, uint32_t page, bool first, bool sequential, uint64_t now_us)
{
    struct touch_times *times = &touch->times[HEAT_READ];
    set_add(&touch->pages, page % HEAT_RANGE_PAGES);
    touch->read_bytes += HEAT_PAGE_BYTES;
    if (!first && page % HEAT_RANGE_PAGES)
        return;
    times->last_ns = now_us * 1000;
    times->first_ns = times->count++ ? times->first_ns : times->last_ns;
    times->calls += first;
    touch->random |= !sequential;
    touch->passes += sequential && page % HEAT_RANGE_PAGES == 0 && touch->passes < UINT8_MAX;
}

uint64_t cache_read(struct cache *cache, size_t number, uint64_t offset, uint64_t bytes,
                    uint64_t now_us)
{
    struct cached_file *file = &cache->files[number];
    uint32_t first = file->first_page + offset / HEAT_PAGE_BYTES;
    uint32_t last = file->first_page + (offset + bytes - 1) / HEAT_PAGE_BYTES;
    uint64_t requests = 0;
    uint64_t before = file->disk_bytes;
    bool missing = false;

    for (uint32_t page = first; page <= last; page++) {
        bool missed = use(cache, file, page);
        requests += missed && !missing;
        missing = missed;
        if (!cache->unwatched)
            note(&cache->touches[page / HEAT_RANGE_PAGES], page, page == first,
                 !offset || offset == file->next_offset, now_us);
    }
    cache_set_limit(cache, cache->limit_bytes);
    file->next_offset = offset + bytes;
    file->reads++;
    cache->reads++;
    cache->unwatched_reads += cache->unwatched;
    file->disk_requests += requests;
    return nominal_read_us(requests, file->disk_bytes - before);
}

static struct page_set cached_of(const struct cache *cache, const struct cached_file *file,
                                 uint32_t range)
{
    const struct cache_page *pages = &cache->pages[file->first_page + range * HEAT_RANGE_PAGES];
    struct page_set set = {0};
    for (unsigned i = 0; i < HEAT_RANGE_PAGES; i++)
        if (pages[i].cached)
            set_add(&set, i);
    return set;
}

uint64_t cache_bytes_of(const struct cache *cache, size_t file)
{
    uint64_t bytes = 0;
    for (uint32_t range = 0; range < ranges_of(&cache->files[file]); range++) {
        struct page_set set = cached_of(cache, &cache->files[file], range);
        bytes += set_bytes(&set);
    }
    return bytes;
}

static struct file_id id_of(size_t file)
{
    return (struct file_id){.inode = file + 1, .device = 1};
}

void cache_drain(struct cache *cache, struct heat_table *table, const struct heat_context *context,
                 struct heat_traffic *traffic)
{
    for (size_t number = 0; number < cache->file_count; number++) {
        const struct cached_file *file = &cache->files[number];
        struct touch *touch = &cache->touches[file->first_page / HEAT_RANGE_PAGES];
        for (uint32_t range = 0; range < ranges_of(file); range++, touch++) {
            if (!touch->read_bytes)
                continue;
            touch->file_bytes = file->bytes;
            touch->sampled = touch->times[HEAT_READ].count >= HEAT_SAMPLE;
            learn_touch(table, context, &(struct touch_key){id_of(number), range}, touch, traffic);
            *touch = (struct touch){0};
        }
    }
}

void cache_census(const struct cache *cache, struct heat_table *table,
                  const struct heat_context *context, struct heat_traffic *traffic)
{
    learn_census_begin(table);
    for (size_t number = 0; number < cache->file_count; number++) {
        const struct cached_file *file = &cache->files[number];
        for (uint32_t range = 0; range < ranges_of(file); range++) {
            struct sighting seen = {.file = id_of(number),
                                    .file_bytes = file->bytes,
                                    .cached = cached_of(cache, file, range),
                                    .index = range};
            if (set_bytes(&seen.cached))
                learn_sighting(table, context, &seen, traffic);
        }
    }
    learn_census_end(table, context);
}

void cache_run_job(struct cache *cache, struct range_job *job, bool rewarm)
{
    struct cached_file *file = &cache->files[job->file.inode - 1];
    uint64_t before = cache->bytes;
    for (unsigned i = set_next(&job->pages, 0); i < HEAT_RANGE_PAGES;
         i = set_next(&job->pages, i + 1)) {
        uint32_t page = file->first_page + job->index * HEAT_RANGE_PAGES + i;
        if (rewarm && use(cache, file, page))
            file->disk_requests += i == 0 || !set_has(&job->pages, i - 1);
        else if (!rewarm && cache->pages[page].cached)
            drop(cache, page);
    }
    job->moved_kib = (max_u64(before, cache->bytes) - min_u64(before, cache->bytes)) / KIB;
    job->cached = cached_of(cache, file, job->index);
    job->outcome = RANGE_DONE;
}
