#include "agent/heat/choose.h"

#include <stdlib.h>

#include "common/units.h"

#define SETTLE_US (300 * MSEC) /* a reader may still be inside a range this young */
#define WANTED_US (10 * SEC)
#define TIER_SHIFT 56

/* Lower tiers go first. */
enum tier {
    TIER_COLD,
    TIER_EXPENDABLE,
    TIER_IN_USE,
    TIER_NEVER,
};

static bool is_cold(const struct heat_context *context, const struct heat_range *range,
                    uint64_t age_us)
{
    return age_us >= context->cold_age_us << range->regrets;
}

static enum tier tier_of(const struct heat_table *table, const struct heat_context *context,
                         const struct heat_range *range, uint64_t age_us)
{
    const struct heat_file *file = file_of(table, range);
    if (!range->cached_kib || file->rank == RANK_PROTECTED || age_us < SETTLE_US ||
        range->retry_at > ticks(context->now_us))
        return TIER_NEVER;
    if (is_cold(context, range, age_us))
        return TIER_COLD;
    if (file->mapped)
        return TIER_NEVER;
    return range->use == USE_STREAM || file->rank == RANK_FIRST ? TIER_EXPENDABLE : TIER_IN_USE;
}

static uint64_t missing_bytes(const struct heat_table *table, const struct heat_context *context,
                              const struct heat_range *range, uint64_t age_us)
{
    if (!range->lost || range->use != USE_REUSED || age_us >= context->cold_age_us)
        return 0;
    return sub_u64(chunk_bytes(file_of(table, range), range->index, range->used_chunks),
                   range->cached_kib * KIB);
}

static void add_evictable(struct heat_summary *summary, enum tier tier, uint64_t age_us,
                          uint64_t bytes)
{
    summary->evictable_bytes += bytes;
    summary->expendable_bytes += tier == TIER_EXPENDABLE ? bytes : 0;
    for (size_t i = 0; i < REPORT_AGE_COUNT && age_us >= report_ages_us[i]; i++)
        summary->idle_bytes[i] += bytes;
}

void heat_summarise(const struct heat_table *table, const struct heat_context *context,
                    struct heat_summary *summary)
{
    *summary = (struct heat_summary){0};
    for (struct heat_range *range = NULL; (range = table_next(table, range));) {
        if (!range->cached_kib && !range->lost)
            continue;
        const struct heat_file *file = file_of(table, range);
        uint64_t age_us = range_age_us(table, range, ticks(context->now_us));
        uint64_t bytes = range->cached_kib * KIB;
        enum tier tier = tier_of(table, context, range, age_us);
        uint64_t missing = missing_bytes(table, context, range, age_us);

        summary->lost_bytes += missing;
        summary->wanted_bytes += age_us < WANTED_US ? missing : 0;
        summary->due_bytes += tier == TIER_COLD ? bytes : 0;
        if (tier != TIER_NEVER && !file->mapped)
            add_evictable(summary, tier, age_us, bytes);

        bool cold = is_cold(context, range, age_us);
        if (file->mapped && (cold || range->use == USE_UNSEEN)) {
            summary->mapped_bytes += bytes;
        } else if (cold) {
            summary->cold_bytes += bytes;
            summary->reclaimable_bytes += tier == TIER_COLD ? bytes : 0;
        } else if (range->use == USE_STREAM) {
            summary->streamed_bytes += bytes;
        } else if (range->use == USE_REUSED) {
            summary->working_bytes += bytes;
        }
    }
}

struct candidate {
    uint64_t order; /* the lowest is taken first */
    const struct heat_range *range;
    uint64_t bytes;
};

/* The best candidates so far, with the worst on top, so that memory is bound by the batch. */
struct heap {
    struct candidate *items;
    size_t count;
    size_t capacity;
};

static void heap_offer(struct heap *heap, struct candidate item)
{
    size_t at = 0;
    if (heap->count < heap->capacity) {
        for (at = heap->count++; at && heap->items[(at - 1) / 2].order < item.order;
             at = (at - 1) / 2)
            heap->items[at] = heap->items[(at - 1) / 2];
    } else if (item.order < heap->items[0].order) {
        for (size_t child = 1; child < heap->count; at = child, child = 2 * at + 1) {
            child +=
                child + 1 < heap->count && heap->items[child + 1].order > heap->items[child].order;
            if (heap->items[child].order <= item.order)
                break;
            heap->items[at] = heap->items[child];
        }
    } else {
        return;
    }
    heap->items[at] = item;
}

static int compare_u64(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

static int by_order(const void *left, const void *right)
{
    const struct candidate *a = left;
    const struct candidate *b = right;
    return a->order != b->order ? compare_u64(a->order, b->order)
                                : compare_u64(a->range->index, b->range->index);
}

static int by_place(const void *left, const void *right)
{
    const struct range_job *a = left;
    const struct range_job *b = right;
    if (a->file.device != b->file.device)
        return compare_u64(a->file.device, b->file.device);
    if (a->file.inode != b->file.inode)
        return compare_u64(a->file.inode, b->file.inode);
    return compare_u64(a->index, b->index);
}

/* Turns the best of the heap into jobs, and frees it. */
static size_t take_best(const struct heat_table *table, const struct heat_context *context,
                        struct heap *heap, uint64_t max_bytes, struct range_job *jobs)
{
    size_t count = 0;
    qsort(heap->items, heap->count, sizeof(*heap->items), by_order);
    for (uint64_t bytes = 0; count < heap->count && bytes < max_bytes; count++) {
        const struct heat_range *range = heap->items[count].range;
        const struct heat_file *file = file_of(table, range);
        jobs[count] = (struct range_job){
            .file = file->id,
            .index = range->index,
            .chunks = range->used_chunks,
            .before_kib = range->cached_kib,
            .cold = is_cold(context, range, range_age_us(table, range, ticks(context->now_us))),
            .mapped = file->mapped,
        };
        bytes += heap->items[count].bytes;
    }
    free(heap->items);
    qsort(jobs, count, sizeof(*jobs), by_place);
    return count;
}

size_t choose_evictions(const struct heat_table *table, const struct heat_context *context,
                        enum evict_reach reach, uint64_t max_bytes, struct range_job *jobs,
                        size_t max_jobs)
{
    static const enum tier last_tier[] = {
        [EVICT_COLD] = TIER_COLD, [EVICT_EXPENDABLE] = TIER_EXPENDABLE, [EVICT_ANY] = TIER_IN_USE};
    struct heap heap = {.items = calloc(max_jobs, sizeof(*heap.items)), .capacity = max_jobs};
    if (!heap.items)
        return 0;
    for (struct heat_range *range = NULL; (range = table_next(table, range));) {
        uint64_t age_us = range_age_us(table, range, ticks(context->now_us));
        enum tier tier = tier_of(table, context, range, age_us);
        if (tier > last_tier[reach])
            continue;
        const struct heat_file *file = file_of(table, range);
        /* Mapped files come last in their tier, because their pages may refuse to go. */
        uint64_t rank = 4 * tier + 2 * file->mapped + (file->rank != RANK_FIRST);
        heap_offer(&heap, (struct candidate){rank << TIER_SHIFT | range->used_at, range,
                                             range->cached_kib * KIB});
    }
    return take_best(table, context, &heap, max_bytes, jobs);
}

size_t choose_readaheads(const struct heat_table *table, const struct heat_context *context,
                         uint64_t max_bytes, struct range_job *jobs, size_t max_jobs)
{
    struct heap heap = {.items = calloc(max_jobs, sizeof(*heap.items)), .capacity = max_jobs};
    tick_t now = ticks(context->now_us);
    if (!heap.items)
        return 0;
    for (struct heat_range *range = NULL; (range = table_next(table, range));) {
        uint64_t bytes = missing_bytes(table, context, range, range_age_us(table, range, now));
        if (bytes && range->usage[HEAT_READ].count)
            heap_offer(&heap, (struct candidate){TEMPERATURE_MAX - temperature(range->usage, now),
                                                 range, bytes});
    }
    return take_best(table, context, &heap, max_bytes, jobs);
}
