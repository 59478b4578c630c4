#include "agent/heat/survey.h"

#include <string.h>

#define WANTED_US (10 * SEC)

/* A walk samples about this many ranges' worth of single pages, which gives sums within 1%. */
#define SAMPLED_RANGES 128
#define LARGEST_STRIDE 64

struct walk {
    struct survey *survey;
    struct judge judge;
    uint64_t cold_age_us;
    tick_t in_use_age;
    uint64_t idle_bytes[REPORT_AGE_COUNT + 1]; /* by how many of the ages it has reached */
    uint64_t cached_bytes[PRICE_COUNT + 1];    /* by how many of the prices it is worth */
    uint64_t missing_bytes[PRICE_COUNT + 1];
};

typedef void (*visit_fn)(struct walk *walk, page_t page, uint64_t bytes);

static inline __attribute__((always_inline)) void walk_table(const struct heat_table *table,
                                                             const struct heat_context *context,
                                                             struct walk *walk, visit_fn visit)
{
    unsigned stride = walk->survey->stride;
    unsigned phase = walk->survey->count;
    for (struct heat_range *range = NULL; (range = table_next(table, range));) {
        unsigned count = range_pages(table, range);
        walk->judge = judge_range(table, context, range, walk->survey->at);
        if (!range->detail) {
            if (range->page)
                visit(walk, range->page,
                      range->page & PAGE_CACHED ? range->cached_kib * KIB
                                                : count * HEAT_PAGE_BYTES);
            continue;
        }
        const page_t *pages = table->details[range->detail];
        for (unsigned i = phase++ % stride, next; i < count; i = next) {
            for (next = i + stride; next < count && pages[next] == pages[i];)
                next += stride;
            if (pages[i])
                visit(walk, pages[i], (next - i) * HEAT_PAGE_BYTES);
        }
    }
}

static void count_pages(struct walk *walk, page_t page, uint64_t bytes)
{
    const struct judge *judge = &walk->judge;
    reuse_count(judge->model, page, judged_age(judge, page), judge->now,
                (float)bytes / HEAT_PAGE_BYTES);
}

static size_t prices_reached(unsigned level)
{
    return level < LEVEL_OF_LOWEST_PRICE
               ? 0
               : min_u64((level - LEVEL_OF_LOWEST_PRICE) / LEVELS_PER_NOTCH + 1, PRICE_COUNT);
}

static void add_missing(struct walk *walk, page_t page, const struct verdict *v, uint64_t bytes)
{
    struct heat_summary *summary = &walk->survey->summary;
    uint64_t age_us = (uint64_t)v->age * TICK_US;
    bool reused = page_history(page) > HISTORY_STREAM && age_us < walk->cold_age_us;
    summary->lost_bytes += reused ? bytes : 0;
    summary->wanted_bytes += reused && age_us < WANTED_US ? bytes : 0;
    summary->rewarm_bytes += is_worth_rewarming(&walk->judge, page, v) ? bytes : 0;
    walk->missing_bytes[prices_reached(v->forecast.measured_level)] += bytes;
}

static void add_evictable(struct walk *walk, const struct verdict *v, uint64_t bytes)
{
    struct heat_summary *summary = &walk->survey->summary;
    size_t ages = 0;
    while (ages < REPORT_AGE_COUNT && (uint64_t)v->age * TICK_US >= report_ages_us[ages])
        ages++;
    walk->idle_bytes[ages] += bytes;
    summary->evictable_bytes += bytes;
    summary->expendable_bytes += !v->cold && v->worth < LEVEL_OF_LOWEST_PRICE ? bytes : 0;
    if (v->cold || !v->stream)
        walk->cached_bytes[prices_reached(v->worth)] += bytes;
}

static void add_pages(struct walk *walk, page_t page, uint64_t bytes)
{
    struct heat_summary *summary = &walk->survey->summary;
    struct verdict v = judge_page(&walk->judge, page);
    bool mapped = walk->judge.file->mapped;
    bool unseen = page_history(page) == HISTORY_UNSEEN;
    if ((page & PAGE_CACHED) && !walk->judge.waiting && v.age >= walk->in_use_age)
        walk->survey->ageing_bytes += bytes;
    if (v.worth != WORTH_PRICELESS) {
        walk->survey->bytes_by_worth[v.worth] += bytes;
        summary->due_bytes += v.cold ? bytes : 0;
    }
    if (walk->judge.file->swap_backed) {
        bool protected = walk->judge.file->rank == RANK_PROTECTED;
        *(protected ? &summary->kept_tmpfs_bytes : &summary->cold_tmpfs_bytes) +=
            (page & PAGE_CACHED) && v.cold && !mapped ? bytes : 0;
        return;
    }
    if (!(page & PAGE_CACHED)) {
        add_missing(walk, page, &v, bytes);
        return;
    }
    if (v.worth != WORTH_PRICELESS && !mapped)
        add_evictable(walk, &v, bytes);
    if (mapped && (v.cold || unseen || walk->judge.waiting)) {
        summary->mapped_bytes += bytes;
    } else if (v.cold) {
        summary->cold_bytes += bytes;
        summary->reclaimable_bytes += v.worth == WORTH_COLD ? bytes : 0;
    } else if (v.stream) {
        summary->streamed_bytes += bytes;
    } else if (!unseen || v.forecast.measured_level >= LEVEL_OF_LOWEST_PRICE) {
        summary->working_bytes += bytes;
    }
}

static void accumulate(const struct walk *walk, struct heat_summary *summary)
{
    uint64_t sum = 0;
    for (size_t i = REPORT_AGE_COUNT; i-- > 0;)
        summary->idle_bytes[i] = sum += walk->idle_bytes[i + 1];
    sum = 0;
    for (size_t i = PRICE_COUNT; i-- > 0;)
        summary->curve.missing_bytes[i] = sum += walk->missing_bytes[i + 1];
    sum = 0;
    for (size_t i = 0; i < PRICE_COUNT; i++)
        summary->curve.cheaper_bytes[i] = sum += walk->cached_bytes[i];
}

void heat_survey(struct heat_table *table, const struct heat_context *context,
                 struct survey *survey)
{
    struct walk walk = {.survey = survey,
                        .cold_age_us = context->cold_age_us,
                        .in_use_age = ticks(context->in_use_us)};
    struct reuse_terms terms = {ticks(context->cold_age_us), context->reread_budget_ppm,
                                context->disk_cost_ppm};
    *survey = (struct survey){
        .at = ticks(context->now_us),
        /* Odd, so that it keeps step with no record size. */
        .stride = (unsigned)min_u64(table->detail_count / SAMPLED_RANGES, LARGEST_STRIDE) | 1,
        .count = survey->count + 1,
    };
    walk_table(table, context, &walk, count_pages);
    reuse_fit(&table->models, &terms, survey->at);
    walk_table(table, context, &walk, add_pages);
    accumulate(&walk, &survey->summary);
    if (us_since(table->looped_at, survey->at) < WANTED_US)
        survey->summary.loop_bytes = table->loop_bytes;
}
