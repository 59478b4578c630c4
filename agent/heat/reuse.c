#include "agent/heat/reuse.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/curve.h"
#include "common/disk_time.h"

#define PROBES 8
#define TICKS_PER_S ((float)SEC / TICK_US)

/* Evidence on an age fades over this many times that age, and over a minute at the least. */
#define MEMORY_AGES 16
#define MEMORY_LEAST (60 * TICKS_PER_S)
#define MEMORY_BRIEF (2 * TICKS_PER_S)

/*
 * An age class borrows this much of the evidence on the one before it, and a history this much of
 * the evidence on all. So what has not been seen yet is taken to go on as the nearest thing that
 * has. With a quarter, a load that has stopped is noticed in about two seconds, while one that is
 * half as late again as it ever was is not. To rank pages, a half reads 3% less on public traces.
 */
#define FROM_YOUNGER 0.25F
#define FROM_YOUNGER_TO_RANK 0.5F
#define FROM_OTHERS (1.0F / 512)

/* With no evidence, the younger page is worth more, as in an LRU. This is at one second. */
#define YOUTH_WORTH 60000.0F

/* Reading back a page that waits longer than this is more often a waste than a gain. */
#define IMMINENT_TICKS (30 * TICKS_PER_S)

/* A range is deserted after so many cold ages, and so many reads of other ranges. */
#define DESERTED_AGES 4
#define CONVINCING_RETURNS 200

#define LEAST_PRICE PRICE_PARTS /* what is worth nothing at all costs nothing */

typedef float rates_t[AGE_CLASSES]; /* uses of one page in a tick */

static tick_t class_start(unsigned age_class)
{
    return age_class < 4 ? age_class : (2 + age_class % 2) << (age_class / 2 - 1);
}

static float class_width(unsigned age_class)
{
    return (float)(class_start(age_class + 1) - class_start(age_class));
}

int reuse_init(struct reuse_models *models)
{
    *models = (struct reuse_models){.slots = calloc(MODEL_SLOTS, sizeof(*models->slots))};
    return models->slots ? 0 : -ENOMEM;
}

void reuse_free(struct reuse_models *models)
{
    free(models->slots);
}

static unsigned slot_of(const struct file_id *key, unsigned probe)
{
    uint64_t hash = (key->inode + key->device) * UINT64_C(0x9e3779b97f4a7c15) >> 32;
    return 1 + (unsigned)((hash + probe) % (MODEL_SLOTS - 1));
}

/* The key's own slot; else a free one, if wanted; else the first, if all are taken; else 0. */
static unsigned search(const struct reuse_models *models, const struct file_id *key, bool any_free)
{
    unsigned free_slot = 0;
    for (unsigned probe = 0; probe < PROBES; probe++) {
        unsigned slot = slot_of(key, probe);
        if (models->taken[slot] && same_file(&models->keys[slot], key))
            return slot;
        free_slot = free_slot || models->taken[slot] ? free_slot : slot;
    }
    if (!free_slot)
        return slot_of(key, 0);
    return any_free ? free_slot : 0;
}

struct reuse_model *reuse_find(const struct reuse_models *models, const struct file_id *key)
{
    return &models->slots[search(models, key, false)];
}

struct reuse_model *reuse_start(struct reuse_models *models, const struct file_id *key,
                                tick_t used_at)
{
    unsigned slot = search(models, key, true);
    if (!models->taken[slot]) {
        models->taken[slot] = true;
        models->keys[slot] = *key;
        models->slots[slot] = (struct reuse_model){.price = LEAST_PRICE, .used_at = used_at};
        memcpy(models->slots[slot].forecasts, models->slots[0].forecasts,
               sizeof(models->slots[0].forecasts));
    }
    return &models->slots[slot];
}

/* Adds the part of an idle time that the last fit has not counted. */
static void spend(const struct reuse_model *model, struct idle_times *times, tick_t idle, tick_t at,
                  float count)
{
    tick_t from = (tick_t)sub_u64(idle, sub_u64(at, model->fitted_at));
    for (unsigned c = age_class(from); from < idle; c++) {
        tick_t to = c + 1 < AGE_CLASSES ? (tick_t)min_u64(class_start(c + 1), idle) : idle;
        times->spent[c] += count * (float)(to - from);
        from = to;
    }
}

static void end_idle(const struct reuse_model *model, struct idle_times *times, tick_t idle,
                     tick_t at, float count)
{
    spend(model, times, idle, at, count);
    times->spent[age_class(idle)] += count / 2; /* of the tick in which it ended */
    times->ended[age_class(idle)] += count;
}

void reuse_note_access(struct reuse_model *model, tick_t first, tick_t last)
{
    model->resumed_at = model->resumed_at ? (tick_t)min_u64(model->resumed_at, first) : first;
    model->latest_at = (tick_t)max_u64(model->latest_at, last);
}

void reuse_note_read(struct reuse_model *model, enum history history, tick_t idle, tick_t at,
                     float pages, float requests)
{
    end_idle(model, &model->pages[history], idle, at, pages);
    model->recent_pages += pages;
    model->latest_pages += pages;
    model->read_pages[history] += pages;
    model->requests[history] += requests;
}

void reuse_note_idle(struct reuse_model *model, enum history history, tick_t idle, tick_t at,
                     float pages)
{
    spend(model, &model->pages[history], idle, at, pages);
}

void reuse_count(struct reuse_model *model, page_t page, tick_t age, tick_t now, float pages)
{
    enum history history = page_history(page);
    spend(model, &model->pages[history], age, now, pages);
    model->population.all[history][age_class(age)] += pages;
    model->population.evicted[history][age_class(age)] += page & PAGE_EVICTED ? pages : 0;
}

void reuse_skip(struct reuse_models *models, tick_t time, tick_t now)
{
    for (unsigned slot = 1; slot < MODEL_SLOTS; slot++) {
        struct reuse_model *model = &models->slots[slot];
        if (models->taken[slot] && model->used_at)
            model->used_at = (tick_t)min_u64(model->used_at + time, now);
    }
}

void reuse_note_return(struct reuse_model *model, tick_t idle, bool at_random)
{
    model->longest_absence = (tick_t)max_u64(model->longest_absence, idle);
    model->returns += at_random && model->returns < CONVINCING_RETURNS;
}

bool reuse_has_deserted(const struct reuse_model *model, tick_t range_age, tick_t cold_age)
{
    return model->returns == CONVINCING_RETURNS && range_age / 2 > model->longest_absence &&
           range_age / DESERTED_AGES >= cold_age;
}

static void fade(struct reuse_model *model, tick_t now)
{
    float elapsed = model->fitted_at ? (float)(now - model->fitted_at) : 0;
    model->recent_pages *= MEMORY_LEAST / (MEMORY_LEAST + elapsed);
    model->latest_pages *= MEMORY_BRIEF / (MEMORY_BRIEF + elapsed);
    for (unsigned c = 0; c < AGE_CLASSES; c++) {
        float memory = fmaxf((float)class_start(c) * MEMORY_AGES, MEMORY_LEAST);
        float left = memory / (memory + elapsed);
        model->pauses.ended[c] *= left;
        model->pauses.spent[c] *= left;
        for (unsigned h = 0; h < HISTORY_COUNT; h++) {
            model->pages[h].ended[c] *= left;
            model->pages[h].spent[c] *= left;
        }
    }
    for (unsigned h = 0; h < HISTORY_COUNT; h++) {
        float left = 1 / fmaxf(model->read_pages[h] / (1 << 20), 1); /* about the last 4 GiB */
        model->read_pages[h] *= left;
        model->requests[h] *= left;
    }
}

/*
 * The most uses that a page of each age brings for each tick that it is kept, if it is kept just
 * as long as pays best. That rises as a periodic job's time nears, where a plain rate would be 0.
 */
static void find_rates(const struct idle_times *own, const struct idle_times *all,
                       float from_younger, rates_t rates)
{
    float used[AGE_CLASSES]; /* the chance of a use within the class */
    float kept[AGE_CLASSES]; /* and the time that a page spends in it */
    float ended = 0;
    float spent = 0;
    for (unsigned c = 0; c < AGE_CLASSES; c++) {
        float from_others = own->spent[c] > 0 ? FROM_OTHERS : 1;
        ended = ended * from_younger + own->ended[c] + all->ended[c] * from_others;
        spent = spent * from_younger + own->spent[c] + all->spent[c] * from_others;
        float rate = spent > 0 ? ended / spent : 0;
        float uses = rate * class_width(c);
        kept[c] = class_width(c) / (uses < 2 ? 1 + uses / 2 : uses);
        used[c] = fminf(rate * kept[c], 1);
    }

    /* From the oldest down, each class takes in the later stretches that raise its rate. */
    struct stretch {
        float used;
        float kept;
    } later[AGE_CLASSES];
    unsigned count = 0;
    for (unsigned c = AGE_CLASSES; c-- > 0;) {
        struct stretch s = {used[c], kept[c]};
        for (; count && later[count - 1].used * s.kept > s.used * later[count - 1].kept; count--)
            s = (struct stretch){s.used + (1 - s.used) * later[count - 1].used,
                                 s.kept + (1 - s.used) * later[count - 1].kept};
        later[count++] = s;
        rates[c] = s.used / s.kept;
    }
}

/* No page is used before its file is. So when a load stops, all that it used loses its worth. */
static float follow_pauses(struct reuse_model *model, tick_t now)
{
    rates_t rates;
    if (model->resumed_at && model->used_at)
        end_idle(model, &model->pauses, (tick_t)sub_u64(model->resumed_at, model->used_at),
                 model->resumed_at, 1);
    model->used_at = (tick_t)max_u64(model->used_at, model->latest_at);
    model->resumed_at = 0;
    tick_t pause = (tick_t)sub_u64(now, model->used_at);
    spend(model, &model->pauses, pause, now, 1);
    find_rates(&model->pauses, &model->pauses, FROM_YOUNGER, rates);
    return rates[age_class(pause)];
}

uint8_t worth_level(float worth)
{
    float level = LEVEL_OF_LOWEST_PRICE + LEVELS_PER_NOTCH * log2f(worth / LOWEST_PRICE + 1e-9F);
    return (uint8_t)fminf(fmaxf(level, 0), WORTH_LEVELS - 1);
}

static void set_levels(struct reuse_model *model, enum history history, const rates_t rates,
                       const struct reuse_terms *terms)
{
    float pages = model->read_pages[history];
    float requests = pages > 0 ? model->requests[history] / pages : 1;
    float page_us = REQUEST_US * requests + (float)(READ_US_PER_MIB * HEAT_PAGE_BYTES) / MIB;
    float gib_us = page_us * GIB / HEAT_PAGE_BYTES * (float)terms->disk_cost_ppm / PPM;
    for (unsigned c = 0; c < AGE_CLASSES; c++) {
        float worth = rates[c] * TICKS_PER_S * gib_us;
        struct forecast *forecast = &model->forecasts[history][c];
        *forecast = (struct forecast){.imminent = rates[c] * IMMINENT_TICKS >= 1};
        forecast->level =
            worth_level(worth + YOUTH_WORTH * TICKS_PER_S / (float)class_start(c + 1));
        forecast->measured_level = worth_level(worth);
    }
}

/* A scan that has ended pays for nothing, since the reads that it would cost are still to come. */
static float budget_of(const struct reuse_model *model, const struct reuse_terms *terms)
{
    float rate = fminf(model->recent_pages / MEMORY_LEAST, model->latest_pages / MEMORY_BRIEF);
    return rate * (float)terms->budget_ppm / PPM;
}

/*
 * The budget is a part of the file's own reads, and what is gone already has the first call on it.
 * This is the highest price at which the old pages that are worth less cost no more than the rest.
 */
static unsigned price_of_budget(const struct reuse_model *model, rates_t rates[HISTORY_COUNT],
                                const struct reuse_terms *terms)
{
    const struct population *pages = &model->population;
    float left = budget_of(model, terms);
    float gone[WORTH_LEVELS] = {0};
    float all[WORTH_LEVELS] = {0};
    for (unsigned h = 0; h < HISTORY_COUNT; h++) {
        for (unsigned c = 0; c < AGE_CLASSES; c++) {
            unsigned level = model->forecasts[h][c].measured_level;
            bool old = c >= age_class(terms->cold_age);
            left -= rates[h][c] * pages->evicted[h][c];
            gone[level] += old ? rates[h][c] * pages->evicted[h][c] : 0;
            all[level] += old ? rates[h][c] * pages->all[h][c] : 0;
        }
    }
    unsigned price = LEAST_PRICE;
    for (unsigned level = 0; level < WORTH_LEVELS; level++) {
        if (all[level] <= 0)
            continue;
        float part = fminf((left + gone[level]) / all[level], 1);
        if (part * PRICE_PARTS >= 1)
            price = (unsigned)max_u64(price, level * PRICE_PARTS + (unsigned)(part * PRICE_PARTS));
        if (part < 1)
            break;
        left -= all[level] - gone[level];
    }
    return price;
}

static void fit(struct reuse_model *model, const struct reuse_terms *terms, tick_t now)
{
    struct idle_times all = {0};
    rates_t rates[HISTORY_COUNT];
    float most = follow_pauses(model, now);
    tick_t pause = (tick_t)sub_u64(now, model->used_at);
    /* A file that nobody reads has no reads to take a share of, so there it is the chance. */
    if (pause >= terms->cold_age && most * (float)pause * PPM <= (float)terms->budget_ppm)
        most = 0;

    for (unsigned h = 0; h < HISTORY_COUNT; h++) {
        for (unsigned c = 0; c < AGE_CLASSES; c++) {
            all.ended[c] += model->pages[h].ended[c];
            all.spent[c] += model->pages[h].spent[c];
        }
    }
    for (unsigned h = 0; h < HISTORY_COUNT; h++) {
        /* That what a stream read ahead was then used says nothing of what it had passed. */
        const struct idle_times *others = h == HISTORY_STREAM ? &model->pages[h] : &all;
        rates_t ranks;
        find_rates(&model->pages[h], others, FROM_YOUNGER, rates[h]);
        find_rates(&model->pages[h], others, FROM_YOUNGER_TO_RANK, ranks);
        for (unsigned c = 0; c < AGE_CLASSES; c++) {
            rates[h][c] = fminf(rates[h][c], most);
            ranks[c] = fminf(ranks[c], most);
        }
        set_levels(model, h, ranks, terms);
    }
    model->price = price_of_budget(model, rates, terms);
    fade(model, now);
    model->fitted_at = now;
    memset(&model->population, 0, sizeof(model->population));
}

static bool is_populated(const struct reuse_model *model)
{
    for (unsigned h = 0; h < HISTORY_COUNT; h++)
        for (unsigned c = 0; c < AGE_CLASSES; c++)
            if (model->population.all[h][c] > 0)
                return true;
    return false;
}

void reuse_fit(struct reuse_models *models, const struct reuse_terms *terms, tick_t now)
{
    struct reuse_model *unused = &models->slots[0];
    for (unsigned h = 0; h < HISTORY_COUNT && !unused->fitted_at; h++)
        set_levels(unused, h, (rates_t){0}, terms);
    unused->price = LEAST_PRICE;
    unused->fitted_at = now;
    for (unsigned slot = 1; slot < MODEL_SLOTS; slot++) {
        models->taken[slot] = models->taken[slot] && is_populated(&models->slots[slot]);
        if (models->taken[slot])
            fit(&models->slots[slot], terms, now);
    }
}
