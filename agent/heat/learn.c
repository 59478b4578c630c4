#include "agent/heat/learn.h"

#include "agent/heat/habits.h"

#define MAX_FAILURES 9            /* each doubles the wait before the next try, from one second */
#define MAPPED_RETRY_US (8 * SEC) /* dirty pages are soon clean, but mapped ones stay mapped */

static void set_mapped(struct heat_file *file, bool mapped, uint64_t now_us)
{
    if (file->mapped && !mapped)
        file->unmapped_at = ticks(now_us);
    file->mapped = mapped;
}

void learn_deletion(struct heat_table *table, const struct file_id *id)
{
    struct heat_file *file = table_find_file(table, id);
    if (file)
        file->deleted = true;
}

void learn_census_begin(struct heat_table *table)
{
    table->census++;
}

/* Pages that came with no access were read ahead, for someone who means to use them. */
static page_t read_ahead(struct heat_range *range, page_t page, tick_t now,
                         struct heat_traffic *traffic)
{
    if (page & PAGE_EVICTED) {
        traffic->refault_bytes += HEAT_PAGE_BYTES;
        traffic->reread_bytes += range->use == USE_STREAM ? 0 : HEAT_PAGE_BYTES;
        range->came_back_after = (tick_t)max_u64(range->came_back_after, page_age(page, now));
    }
    if (!range->cached_kib)
        range->used_at = now;
    return page_make(now, HISTORY_UNSEEN, PAGE_CACHED);
}

static void set_cached(struct heat_table *table, const struct heat_context *context,
                       struct heat_range *range, const struct page_set *cached, bool unwatched,
                       struct heat_traffic *traffic)
{
    page_t scratch[HEAT_RANGE_PAGES];
    unsigned count = range_pages(table, range);
    uint64_t bytes = set_bytes(cached);
    if (!range->detail && (range->page & PAGE_CACHED) && bytes &&
        (bytes == count * HEAT_PAGE_BYTES || table->detail_count == table->detail_capacity)) {
        range->cached_kib = (uint16_t)(bytes / KIB);
        return;
    }
    /* A range that comes back during a doze has had a second pass, which no hook saw. */
    if (bytes && !range->cached_kib && range->used_at && range->used_at < table->dozed_until &&
        us_since(table->dozed_until, ticks(context->now_us)) < context->cold_age_us &&
        streamed_since_use(table, range) <= context->capacity_bytes)
        range->use = USE_REUSED;
    page_t *pages = table_open(table, range, scratch);
    for (unsigned i = 0; i < count; i++) {
        if (set_has(cached, i) == (pages[i] & PAGE_CACHED))
            continue;
        if ((pages[i] & PAGE_CACHED) && !range->in_job)
            pages[i] = context->kernel_reclaimed ? pages[i] & ~PAGE_CACHED : 0;
        else if (!(pages[i] & PAGE_CACHED) && !unwatched)
            pages[i] = read_ahead(range, pages[i], ticks(context->now_us), traffic);
    }
    table_close(table, range, pages, ticks(context->now_us));
}

void learn_sighting(struct heat_table *table, const struct heat_context *context,
                    const struct sighting *sighting, struct heat_traffic *traffic)
{
    bool unwatched = sighting->claimed && !sighting->buffered;
    struct heat_range *range = unwatched ? table_find(table, &sighting->file, sighting->index)
                                         : table_get(table, &sighting->file, sighting->index);
    if (!range)
        return;
    struct heat_file *file = file_of(table, range);
    struct page_set cached = set_from_kernel(&sighting->cached, context->page_bytes);
    file->bytes = sighting->file_bytes;
    file->address = sighting->address;
    file->served = sighting->served;
    file->claimed = sighting->claimed;
    file->swap_backed = sighting->swap_backed;
    file->rank = (uint8_t)max_u64(file->rank, sighting->rank);
    set_mapped(file, sighting->mapped, context->now_us);
    if (!range->used_at)
        habits_recall(table, range, ticks(context->now_us));
    if (!file->mapped && range->retry_at > ticks(context->now_us + (SEC << range->failures)))
        range->failures = range->retry_at = 0;
    set_cached(table, context, range, &cached, unwatched,
               file->swap_backed ? &(struct heat_traffic){0} : traffic);
    range->census = table->census;
    range->active = sighting->active;
}

void learn_census_end(struct heat_table *table, const struct heat_context *context)
{
    for (struct heat_range *range = NULL; (range = table_next(table, range));) {
        if (file_of(table, range)->deleted)
            table_remove(table, range);
        else if (range->census != table->census && range->cached_kib)
            set_cached(table, context, range, &(struct page_set){0}, false,
                       &(struct heat_traffic){0});
    }
}

void learn_in_job(struct heat_table *table, const struct range_job *jobs, size_t count, bool in_job)
{
    for (const struct range_job *job = jobs; job < jobs + count; job++) {
        struct heat_range *range = table_find(table, &job->file, job->index);
        if (range)
            range->in_job = in_job;
    }
}

static void put_off(struct heat_range *range, const struct range_job *job, uint64_t now_us)
{
    /* Each try walks every page, and a range that is mapped in full seldom changes. */
    bool futile = job->mapped && !job->moved_kib;
    range->failures = min_u64(range->failures + (futile ? 4 : 1), MAX_FAILURES);
    range->retry_at = ticks(now_us + ((job->mapped ? MAPPED_RETRY_US : SEC) << range->failures));
}

void learn_eviction(struct heat_table *table, const struct heat_context *context,
                    const struct range_job *job)
{
    struct heat_range *range = table_find(table, &job->file, job->index);
    if (!range || job->outcome == RANGE_SKIPPED)
        return;
    if (job->outcome == RANGE_UNMAPPED) {
        set_mapped(file_of(table, range), false, context->now_us);
        return;
    }
    range->references = job->references;
    if (job->outcome == RANGE_UNSETTLED) { /* a page in use is mapped again within a cold age */
        range->retry_at = ticks(context->now_us + context->cold_age_us);
        return;
    }
    struct page_set gone = set_without(&job->pages, &job->cached);
    if (job->outcome == RANGE_UNREACHABLE || set_bytes(&gone) < set_bytes(&job->pages))
        put_off(range, job, context->now_us);
    else
        range->failures = 0;
    if (job->outcome == RANGE_UNREACHABLE)
        return;

    page_t scratch[HEAT_RANGE_PAGES];
    page_t *pages = table_open(table, range, scratch);
    unsigned count = range_pages(table, range);
    for (unsigned i = set_next(&gone, 0); i < count; i = set_next(&gone, i + 1))
        if (pages[i] & PAGE_CACHED)
            pages[i] = (pages[i] & ~PAGE_CACHED) | (job->moved_kib ? PAGE_EVICTED : 0);
    table_close(table, range, pages, ticks(context->now_us));
}

void learn_readahead(struct heat_table *table, const struct heat_context *context,
                     const struct range_job *job)
{
    struct heat_range *range = table_find(table, &job->file, job->index);
    if (!range || job->outcome == RANGE_SKIPPED)
        return;
    page_t scratch[HEAT_RANGE_PAGES];
    page_t *pages = table_open(table, range, scratch);
    unsigned count = range_pages(table, range);
    /* A page that did not come is forgotten, so that each loss gets one try. */
    for (unsigned i = set_next(&job->pages, 0); i < count; i = set_next(&job->pages, i + 1))
        pages[i] = set_has(&job->cached, i) ? (pages[i] | PAGE_CACHED) & ~PAGE_EVICTED : 0;
    table_close(table, range, pages, ticks(context->now_us));
    range->census = table->census;
}

void learn_forget(struct heat_table *table, uint64_t now_us, uint64_t max_age_us)
{
    for (struct heat_range *range = NULL; (range = table_next(table, range));)
        table_simplify(table, range, ticks(now_us));
    do {
        for (struct heat_range *range = NULL; (range = table_next(table, range));)
            if (!range->cached_kib && us_since(range->used_at, ticks(now_us)) >= max_age_us)
                table_remove(table, range);
        max_age_us /= 8;
    } while (table->range_count > table->capacity / 8 * 7 && max_age_us >= TICK_US);
}
