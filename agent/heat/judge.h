/* The verdict on a page: what it is worth, which is the one order of eviction. Pure. */
#pragma once

#include "agent/heat/learn.h"
#include "proto/messages.h"

/* A reader may still be inside pages this young. */
#define SETTLE_TICKS (300 * MSEC / TICK_US)

/* What the model cannot know takes so many notches off a page's worth. */
#define UNSEEN_DISCOUNT 2  /* cached before tracking began; one less if the kernel saw it reused */
#define STREAM_DISCOUNT 13 /* even at its youngest, it is then below the lowest price */
#define FIRST_DISCOUNT 24  /* and so is all that belongs to a cgroup that is first to go */

/* Levels of worth. */
#define WORTH_COLD 0
#define WORTH_COLD_MAPPED 1 /* its pages may refuse to go, and must not keep others waiting */
#define WORTH_LEAST 2       /* of what is not cold */
#define WORTH_PRICELESS WORTH_LEVELS

/* What holds for all pages of one range. */
struct judge {
    const struct heat_file *file;
    struct reuse_model *model;
    tick_t now;
    tick_t judged_at;
    tick_t oldest;
    tick_t watched; /* for how long no access has been missed */
    tick_t cold_age;
    tick_t quiet;
    unsigned
        host_price;     /* the level below which quiet pages are cold; 0 while the file is in use */
    unsigned own_price; /* the same for pages past the cold age, from the reread budget */
    bool untouchable;
    bool waiting; /* for another try, or for swap; watching it teaches nothing meanwhile */
    bool active;
};

struct verdict {
    tick_t age;
    struct forecast forecast;
    unsigned worth;
    bool cold;
    bool stream;
};

static inline bool is_stuck(const struct heat_context *context, uint32_t device)
{
    for (size_t i = 0; i < context->stuck_count; i++)
        if (context->stuck_devices[i] == device)
            return true;
    return false;
}

/* Forecasts are for the ages that pages had at judged_at, the time of the last fit. */
static inline struct judge judge_range(const struct heat_table *table,
                                       const struct heat_context *context,
                                       const struct heat_range *range, tick_t judged_at)
{
    const struct heat_file *file = file_of(table, range);
    struct file_id key = model_key(file);
    struct judge judge = {
        .file = file,
        .model = reuse_find(&table->models, &key),
        .now = ticks(context->now_us),
        .judged_at = judged_at,
        .oldest = oldest_age(table, file, judged_at),
        .watched = (tick_t)sub_u64(judged_at, table->blind_until),
        .cold_age = ticks(context->cold_age_us),
        .quiet = ticks(context->quiet_us),
        .waiting = range->retry_at > ticks(context->now_us) ||
                   (file->swap_backed && (file->mapped || !context->swap_room_bytes)),
        .active = range->active,
    };
    judge.untouchable =
        judge.waiting || file->rank == RANK_PROTECTED || is_stuck(context, file->id.device);
    tick_t used_at = (tick_t)max_u64(file->usage[HEAT_READ].last, file->usage[HEAT_WRITE].last);
    used_at = (tick_t)max_u64(used_at, table->dozed_until);
    if (file->served) /* opening it may drop its whole cache */
        judge.untouchable |= file->mapped || us_since(used_at, judge.now) < context->cold_age_us;
    if (!file->swap_backed && !file->mapped && us_since(used_at, judged_at) >= context->quiet_us)
        judge.host_price = context->price_level;
    bool budgeted = context->reread_budget_ppm < REREAD_BUDGET_OFF;
    tick_t range_age = (tick_t)min_u64(sub_u64(judged_at, range->used_at), judge.oldest);
    bool deserted = reuse_has_deserted(judge.model, range_age, judge.cold_age);
    /*
     * A part of a level goes in stripes, but not on a mounted device. To list a directory, ext4
     * reads as far ahead as the cache before it reaches, and so would fetch the next stripe back.
     */
    unsigned stripe = file->claimed ? 0 : range->index % PRICE_PARTS;
    judge.own_price =
        budgeted && !deserted ? (judge.model->price + stripe) / PRICE_PARTS : WORTH_LEVELS;
    /* Twice, so that a job that is late does not find its data gone again. */
    if (budgeted && range->use != USE_STREAM)
        judge.cold_age = (tick_t)max_u64(judge.cold_age, 2 * (uint64_t)range->came_back_after);
    return judge;
}

static inline tick_t judged_age(const struct judge *judge, page_t page)
{
    tick_t age = (tick_t)sub_u64(page_age(page, judge->now), judge->now - judge->judged_at);
    return known_age(page, age, judge->oldest);
}

static inline unsigned discounted(unsigned level, unsigned notches)
{
    return (unsigned)sub_u64(level, (uint64_t)notches * LEVELS_PER_NOTCH);
}

static inline struct verdict judge_page(const struct judge *judge, page_t page)
{
    struct verdict v = {.age = judged_age(judge, page)};
    v.forecast = judge->model->forecasts[page_history(page)][age_class(v.age)];
    bool unproven = v.forecast.measured_level < LEVEL_OF_LOWEST_PRICE;
    bool first = judge->file->rank == RANK_FIRST;
    v.stream = unproven && page_history(page) == HISTORY_STREAM;
    v.cold =
        (v.age >= judge->cold_age && (v.stream || v.forecast.measured_level < judge->own_price)) ||
        (v.age >= judge->quiet && v.forecast.level < judge->host_price);

    /* Uses of a mapping go unseen, and tmpfs must be written out, so those go only when cold. */
    if (!(page & PAGE_CACHED) || judge->untouchable || v.age < SETTLE_TICKS ||
        (!v.cold && (judge->file->mapped || judge->file->swap_backed))) {
        v.worth = WORTH_PRICELESS;
    } else if (v.cold) {
        v.worth = judge->file->mapped ? WORTH_COLD_MAPPED : WORTH_COLD;
    } else if (first || v.stream) {
        v.worth = discounted(v.forecast.level, first ? FIRST_DISCOUNT : STREAM_DISCOUNT);
        v.worth = (unsigned)max_u64(v.worth, WORTH_LEAST);
    } else {
        bool unseen = unproven && page_history(page) == HISTORY_UNSEEN && v.age >= judge->watched;
        v.worth = discounted(v.forecast.level, unseen ? UNSEEN_DISCOUNT - judge->active : 0);
        v.worth = (unsigned)max_u64(v.worth, LEVEL_OF_LOWEST_PRICE);
    }
    return v;
}

/* It is gone, and worth reading back before it is asked for. */
static inline bool is_worth_rewarming(const struct judge *judge, page_t page,
                                      const struct verdict *verdict)
{
    return page && !(page & PAGE_CACHED) && verdict->forecast.imminent && !judge->file->mapped &&
           !judge->file->swap_backed && !judge->file->served;
}
