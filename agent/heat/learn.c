#include "agent/heat/learn.h"

#include "common/units.h"

#define ALL_CHUNKS 0xffff
#define MAX_REGRETS 2             /* each doubles the range's cold age */
#define REGRET_AGES 4             /* back within so many cold ages, it should have stayed */
#define MAX_FAILURES 9            /* each doubles the wait before the next try, from one second */
#define MAPPED_RETRY_US (8 * SEC) /* dirty pages are soon clean, but mapped ones stay mapped */
#define PAGE_ROUNDING (4 * KIB)

uint64_t chunk_bytes(const struct heat_file *file, uint32_t index, uint16_t chunks)
{
    uint64_t in_file = sub_u64(file->bytes, (uint64_t)index * HEAT_RANGE_BYTES);
    in_file = (in_file + PAGE_ROUNDING - 1) / PAGE_ROUNDING * PAGE_ROUNDING;
    return min_u64(in_file, (uint64_t)__builtin_popcount(chunks) * HEAT_CHUNK_BYTES);
}

uint64_t range_age_us(const struct heat_table *table, const struct heat_range *range, tick_t now)
{
    uint64_t floor = max_u64(table->blind_until, file_of(table, range)->unmapped_at);
    return us_since((tick_t)max_u64(range->used_at, floor), now);
}

static void raise_rank(struct heat_file *file, uint8_t rank)
{
    if (rank > file->rank)
        file->rank = rank;
}

static void set_mapped(struct heat_file *file, bool mapped, uint64_t now_us)
{
    if (file->mapped && !mapped)
        file->unmapped_at = ticks(now_us);
    file->mapped = mapped;
}

/*
 * A second pass is reuse if the data could have stayed cached since the first. A loop over more
 * than the guest can hold gains nothing from memory, however often it comes round.
 */
static enum range_use classify(const struct heat_table *table, const struct heat_context *context,
                               const struct heat_range *range, const struct touch *touch)
{
    if (touch->random || touch->passes > 1)
        return USE_REUSED;
    if (range->use == USE_UNSEEN)
        return USE_STREAM;
    if (!touch->passes)
        return range->use;
    uint64_t distance_bytes = (uint32_t)(table->stream_clock - range->stream_mark) * KIB;
    bool stayed = range->cached_kib && file_of(table, range)->bytes <= context->capacity_bytes;
    return stayed || distance_bytes <= context->capacity_bytes ? USE_REUSED : USE_STREAM;
}

static void add_usage(struct heat_file *file, struct heat_range *range, const struct touch *touch,
                      uint64_t now_us)
{
    for (int direction = HEAT_READ; direction <= HEAT_WRITE; direction++) {
        const struct touch_times *times = &touch->times[direction];
        uint64_t first_us = times->first_ns / 1000;
        uint64_t last_us = times->last_ns / 1000;
        usage_add(&range->usage[direction], times->count, first_us, last_us);
        usage_add(&file->usage[direction], times->calls, first_us, last_us);
        uint64_t used_us = touch->sampled ? now_us : last_us;
        range->used_at = (tick_t)max_u64(range->used_at, ticks(used_us));
    }
}

static void count_traffic(const struct heat_file *file, const struct heat_range *range,
                          uint16_t chunks, struct heat_traffic *traffic)
{
    uint64_t bytes = chunk_bytes(file, range->index, chunks);
    uint64_t refault_bytes = chunk_bytes(file, range->index, chunks & range->evicted_chunks);
    traffic->refault_bytes += refault_bytes;
    if (range->use == USE_STREAM)
        traffic->stream_bytes += bytes;
    else
        traffic->missed_bytes += range->lost || !range->cached_kib ? bytes : refault_bytes;
}

static void count_regret(const struct heat_context *context, struct heat_range *range)
{
    uint64_t idle_us = us_since(range->used_at, ticks(context->now_us));
    bool went_cold = range->evicted_chunks && !range->used_chunks;
    if (went_cold && idle_us > (REGRET_AGES * context->cold_age_us << range->regrets))
        range->regrets = 0;
    else if (went_cold && range->regrets < MAX_REGRETS)
        range->regrets++;
}

/* Until the next census. */
static void guess_cached(const struct heat_file *file, struct heat_range *range, uint16_t chunks)
{
    uint16_t fresh = range->lost ? chunks & range->evicted_chunks : chunks & ~range->used_chunks;
    uint64_t cached = range->cached_kib * KIB + chunk_bytes(file, range->index, fresh);
    cached = max_u64(cached, chunk_bytes(file, range->index, range->cached_kib ? 0 : chunks));
    range->cached_kib = min_u64(cached, chunk_bytes(file, range->index, ALL_CHUNKS)) / KIB;
}

void learn_touch(struct heat_table *table, const struct heat_context *context,
                 const struct touch_key *key, const struct touch *touch,
                 struct heat_traffic *traffic)
{
    struct heat_range *range =
        key->index > UINT32_MAX ? NULL : table_get(table, &key->file, key->index);
    if (!range)
        return;
    struct heat_file *file = file_of(table, range);
    file->bytes = touch->file_bytes;
    file->parent_inode = touch->parent.inode;
    file->parent_generation = touch->parent.generation;
    file->mapped |= touch->faulted;
    raise_rank(file, touch->rank);

    count_regret(context, range);
    range->use = classify(table, context, range, touch);
    uint16_t chunks = touch->chunks;
    if (touch->passes && (range->use == USE_STREAM || !range->cached_kib))
        table->stream_clock += chunk_bytes(file, range->index, ALL_CHUNKS) / KIB;
    range->stream_mark = table->stream_clock;
    if (touch->times[HEAT_READ].count)
        count_traffic(file, range, chunks, traffic);
    else if (range->use == USE_STREAM)
        traffic->stream_bytes += chunk_bytes(file, range->index, chunks);
    add_usage(file, range, touch, context->now_us);

    guess_cached(file, range, chunks);
    range->used_chunks |= chunks;
    range->evicted_chunks &= ~chunks;
    range->census = table->census;
    if (!file->mapped)
        range->failures = range->retry_at = 0;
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

static void set_cached(const struct heat_table *table, const struct heat_context *context,
                       struct heat_range *range, uint16_t cached_kib)
{
    uint64_t used_bytes = chunk_bytes(file_of(table, range), range->index, range->used_chunks);
    bool in_use = range_age_us(table, range, ticks(context->now_us)) < context->cold_age_us;
    if (cached_kib * KIB >= used_bytes)
        range->lost = false;
    else if (cached_kib < range->measured_kib)
        range->lost = in_use && (range->lost || context->kernel_reclaimed);
    if (!cached_kib && !range->lost && !in_use)
        range->used_chunks = 0;
    range->cached_kib = range->measured_kib = cached_kib;
}

void learn_sighting(struct heat_table *table, const struct heat_context *context,
                    const struct sighting *sighting)
{
    struct heat_range *range = table_get(table, &sighting->file, sighting->index);
    if (!range)
        return;
    struct heat_file *file = file_of(table, range);
    uint16_t cached_kib = min_u64(sighting->pages * context->page_bytes, HEAT_RANGE_BYTES) / KIB;
    file->bytes = sighting->file_bytes;
    set_mapped(file, sighting->mapped, context->now_us);
    raise_rank(file, sighting->rank);
    /* Pages that came with no access were read ahead, for someone who means to use them. */
    if (!file->mapped && range->retry_at > ticks(context->now_us + (SEC << range->failures)))
        range->failures = range->retry_at = 0;
    if (!range->used_at || (cached_kib > range->cached_kib && !range->used_chunks))
        range->used_at = ticks(context->now_us);
    set_cached(table, context, range, cached_kib);
    range->census = table->census;
}

void learn_census_end(struct heat_table *table, const struct heat_context *context)
{
    for (struct heat_range *range = NULL; (range = table_next(table, range));) {
        if (file_of(table, range)->deleted) {
            table_remove(table, range);
        } else if (range->census != table->census && range->cached_kib) {
            range->measured_kib = range->cached_kib;
            set_cached(table, context, range, 0);
        }
    }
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
    if (job->outcome == RANGE_UNREACHABLE || job->after_kib) {
        /* Each try walks every page, and a range that is mapped in full seldom changes. */
        bool futile = job->mapped && job->after_kib >= job->before_kib;
        range->failures = min_u64(range->failures + (futile ? 4 : 1), MAX_FAILURES);
        range->retry_at =
            ticks(context->now_us + ((job->mapped ? MAPPED_RETRY_US : SEC) << range->failures));
    } else {
        range->failures = 0;
    }
    if (job->outcome == RANGE_UNREACHABLE)
        return;
    if (job->before_kib && !job->after_kib)
        range->evicted_chunks |= range->used_chunks ? range->used_chunks : ALL_CHUNKS;
    range->cached_kib = range->measured_kib = job->after_kib;
    range->lost = !job->cold && range->use == USE_REUSED && job->after_kib < job->before_kib;
    if (job->cold && !job->after_kib)
        range->used_chunks = 0;
}

void learn_readahead(struct heat_table *table, const struct range_job *job)
{
    struct heat_range *range = table_find(table, &job->file, job->index);
    if (!range || job->outcome == RANGE_SKIPPED)
        return;
    range->lost = false; /* one try for each loss */
    if (job->outcome == RANGE_DONE) {
        range->cached_kib = range->measured_kib = job->after_kib;
        range->evicted_chunks &= ~job->chunks;
        range->census = table->census;
    }
}

void learn_forget(struct heat_table *table, uint64_t now_us, uint64_t max_age_us)
{
    do {
        for (struct heat_range *range = NULL; (range = table_next(table, range));)
            if (!range->cached_kib && us_since(range->used_at, ticks(now_us)) >= max_age_us)
                table_remove(table, range);
        max_age_us /= 8;
    } while (table->range_count > table->capacity / 8 * 7 && max_age_us >= TICK_US);
}
