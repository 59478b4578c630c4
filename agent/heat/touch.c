/* What an access teaches: the history of its pages, their file's reuse, and what it cost. */
#include "agent/heat/habits.h"
#include "agent/heat/learn.h"

#define READAHEAD_BYTES (128 * KIB) /* the kernel's default */

/* One touch, as its pages see it. */
struct visit {
    struct heat_table *table;
    struct heat_range *range;
    struct heat_traffic *traffic;
    struct reuse_model *model; /* NULL until the file is seen reused */
    tick_t first;
    tick_t last;
    tick_t oldest;
    tick_t file_used_at;
    float requests_per_page;
    bool reused;
    bool read;
    bool faulted;
    bool new_pass;
    bool in_sequence;
};

/*
 * A second pass is reuse if the data could have stayed cached since the first. A loop over more
 * than the guest can cache gains nothing from memory, however often it comes round. What came into
 * the cache unwatched has had its first pass.
 */
static enum range_use classify(const struct heat_table *table, const struct heat_context *context,
                               const struct heat_range *range, const struct touch *touch)
{
    if (touch->random || touch->passes > 1)
        return USE_REUSED;
    tick_t found_at = range->used_at ? range->used_at : ticks(context->now_us);
    if (range->use == USE_UNSEEN && found_at > watched_since(table, file_of(table, range)))
        return USE_STREAM;
    if (range->use != USE_UNSEEN && !touch->passes)
        return range->use;
    bool stayed = range->cached_kib && file_of(table, range)->bytes <= context->capacity_bytes;
    return stayed || streamed_since_use(table, range) <= context->capacity_bytes ? USE_REUSED
                                                                                 : USE_STREAM;
}

/* A job that goes over its data in sequence does the same each time, so its count says nothing. */
static enum history next_history(const struct visit *visit, enum history history)
{
    if (visit->range->use == USE_STREAM)
        return HISTORY_STREAM;
    if (history == HISTORY_UNSEEN)
        return HISTORY_ONCE;
    return visit->in_sequence ? HISTORY_OFTEN
                              : min_u64(max_u64(history, HISTORY_ONCE) + 1, HISTORY_OFTEN);
}

static void count_traffic(const struct visit *visit, page_t page, tick_t idle, uint64_t bytes)
{
    struct heat_traffic *traffic = visit->traffic;
    bool evicted = visit->read && (page & PAGE_EVICTED);
    traffic->refault_bytes += evicted ? bytes : 0;
    if (visit->range->use == USE_STREAM) {
        if (!visit->new_pass && visit->read && page_history(page) == HISTORY_STREAM &&
            (page & PAGE_CACHED))
            return; /* the last drain had it */
        traffic->stream_bytes += bytes;
        traffic->stream_read_bytes += visit->read ? bytes : 0;
    } else if (evicted) {
        traffic->reread_bytes += bytes;
        visit->range->came_back_after = (tick_t)max_u64(visit->range->came_back_after, idle);
    } else if (visit->read && !(page & PAGE_CACHED)) {
        traffic->fetched_bytes += bytes;
    }
}

static void count_reuse(struct visit *visit, page_t page, tick_t idle, float count)
{
    bool reuse = visit->read && !visit->faulted && visit->range->use == USE_REUSED;
    if (reuse && !visit->model) {
        struct file_id key = model_key(file_of(visit->table, visit->range));
        visit->model = reuse_start(&visit->table->models, &key, visit->file_used_at);
    }
    visit->reused |= reuse;
    if (reuse)
        reuse_note_read(visit->model, page_history(page), idle, visit->first, count,
                        count * visit->requests_per_page);
    else if (visit->model)
        reuse_note_idle(visit->model, page_history(page), idle, visit->first, count);
}

/* Takes in the use of this many pages that were alike, and returns what they are like now. */
static page_t use_pages(struct visit *visit, page_t page, unsigned count)
{
    tick_t idle =
        known_age(page, (tick_t)sub_u64(page_age(page, visit->last), visit->last - visit->first),
                  visit->oldest);
    count_traffic(visit, page, idle, count * HEAT_PAGE_BYTES);
    if (page)
        count_reuse(visit, page, idle, (float)count);
    return page_make(visit->last, next_history(visit, page_history(page)), PAGE_CACHED);
}

static void visit_pages(struct visit *visit, const struct page_set *touched, tick_t now)
{
    struct heat_range *range = visit->range;
    unsigned count = range_pages(visit->table, range);
    struct page_set all = set_of_first(count);
    struct page_set untouched = set_without(&all, touched);
    if (count && !range->detail && !set_bytes(&untouched)) { /* as in any busy range */
        range->page = use_pages(visit, range->page, count);
        range->cached_kib = (uint16_t)(count * HEAT_PAGE_BYTES / KIB);
        return;
    }

    page_t scratch[HEAT_RANGE_PAGES];
    page_t *pages = table_open(visit->table, range, scratch);
    struct page_set used = *touched;
    /* A fault maps its neighbours too, and they are then used without a trace. */
    for (unsigned i = 0; visit->faulted && i < count; i++)
        if (pages[i] & PAGE_CACHED)
            set_add(&used, i);
    for (unsigned i = set_next(&used, 0), end; i < count; i = set_next(&used, end)) {
        for (end = i + 1; end < count && pages[end] == pages[i] && set_has(&used, end);)
            end++;
        for (page_t page = use_pages(visit, pages[i], end - i); i < end; i++)
            pages[i] = page;
    }
    table_close(visit->table, range, pages, now);
}

static float requests_per_page(const struct touch *touch)
{
    uint64_t request_bytes = touch->read_bytes / max_u64(touch->times[HEAT_READ].count, 1);
    if (!touch->random)
        request_bytes = max_u64(request_bytes, READAHEAD_BYTES);
    return (float)HEAT_PAGE_BYTES / (float)max_u64(request_bytes, HEAT_PAGE_BYTES);
}

static void add_usage(struct visit *visit, const struct touch *touch, tick_t now)
{
    struct heat_range *range = visit->range;
    struct heat_file *file = file_of(visit->table, range);
    visit->file_used_at =
        (tick_t)max_u64(file->usage[HEAT_READ].last, file->usage[HEAT_WRITE].last);
    visit->first = now;
    for (int direction = HEAT_READ; direction <= HEAT_WRITE; direction++) {
        const struct touch_times *times = &touch->times[direction];
        uint64_t first_us = times->first_ns / 1000;
        uint64_t last_us = times->last_ns / 1000;
        if (!first_us)
            continue;
        usage_add(&range->usage[direction], times->count, first_us, last_us);
        usage_add(&file->usage[direction], times->calls, first_us, last_us);
        visit->first = (tick_t)min_u64(visit->first, ticks(first_us));
        range->used_at = (tick_t)max_u64(range->used_at, touch->sampled ? now : ticks(last_us));
    }
    visit->last = range->used_at = (tick_t)clamp_u64(range->used_at, visit->first, now);
}

void learn_touch(struct heat_table *table, const struct heat_context *context,
                 const struct touch_key *key, const struct touch *touch,
                 struct heat_traffic *traffic)
{
    tick_t now = ticks(context->now_us);
    struct heat_range *range =
        key->index > UINT32_MAX ? NULL : table_get(table, &key->file, key->index);
    struct heat_traffic uncounted = {0};
    if (touch->swap_backed) /* the kernel counts what comes back from swap */
        traffic = &uncounted;
    traffic->read_calls += touch->times[HEAT_READ].calls;
    traffic->read_bytes += touch->read_bytes;
    if (!range)
        return;
    struct heat_file *file = file_of(table, range);
    file->bytes = touch->file_bytes;
    file->parent_inode = touch->parent.inode;
    file->parent_generation = touch->parent.generation;
    file->mapped |= touch->faulted;
    range->references = touch->faulted ? 0 : range->references;
    file->swap_backed = touch->swap_backed;
    file->rank = (uint8_t)max_u64(file->rank, touch->rank);

    if (!range->used_at)
        habits_recall(table, range, now);
    bool again = range->use != USE_UNSEEN && touch->passes && touch->read_bytes;
    range->use = classify(table, context, range, touch);
    if (again && range->use == USE_STREAM) {
        table->loop_bytes = streamed_since_use(table, range);
        table->looped_at = now;
    }
    if (touch->passes && !file->swap_backed && (range->use == USE_STREAM || !range->cached_kib))
        table->stream_clock += range_pages(table, range) * HEAT_PAGE_BYTES / KIB;
    range->stream_mark = table->stream_clock;
    range->census = table->census;

    struct file_id name = model_key(file);
    struct reuse_model *model = reuse_find(&table->models, &name);
    struct visit visit = {
        .table = table,
        .range = range,
        .traffic = traffic,
        .model = model == table->models.slots ? NULL : model,
        .oldest = oldest_age(table, file, now),
        .requests_per_page = requests_per_page(touch),
        .read = touch->times[HEAT_READ].first_ns != 0,
        .faulted = touch->faulted,
        .in_sequence = !touch->random,
        .new_pass = touch->passes > 0,
    };
    tick_t idle =
        (tick_t)min_u64(sub_u64(now, range->used_at ? range->used_at : now), visit.oldest);
    add_usage(&visit, touch, now);
    visit_pages(&visit, &touch->pages, now);
    if (visit.model)
        reuse_note_access(visit.model, visit.first, visit.last);
    if (visit.reused)
        reuse_note_return(visit.model, idle, touch->random);
    if (!file->mapped && !range->detail)
        range->failures = range->retry_at = 0;
}

static bool is_in(const __u64 *filter, const struct file_id *file, uint64_t index)
{
    uint64_t hash = lost_hash(file, index);
    return (filter[lost_word(hash)] & lost_bits(hash)) == lost_bits(hash);
}

void learn_lost_touches(struct heat_table *table, const struct heat_context *context,
                        const __u64 *filter)
{
    tick_t now = ticks(context->now_us);
    for (struct heat_range *range = NULL; (range = table_next(table, range));) {
        struct heat_file *file = file_of(table, range);
        if (!is_in(filter, &file->id, range->index) && !is_in(filter, &file->id, HEAT_EVERY_RANGE))
            continue;
        page_t scratch[HEAT_RANGE_PAGES];
        page_t *pages = table_open(table, range, scratch);
        for (unsigned i = 0, count = range_pages(table, range); i < count; i++)
            if (pages[i] & PAGE_CACHED)
                pages[i] =
                    page_make(now, max_u64(page_history(pages[i]), HISTORY_ONCE), PAGE_CACHED);
        table_close(table, range, pages, now);
        range->use = USE_REUSED;
        range->used_at = file->usage[HEAT_READ].last = now;
        range->references = 0;
    }
}
