/*
 * How often a file's pages of each age and history are used again, and so what they are worth.
 * Pure.
 *
 * Every read ends an idle time. A model counts those by length, against the time that pages spent
 * at each age. Evicted pages go on being counted, so an eviction does not bend the figures.
 */
#pragma once

#include "agent/heat/pages.h"

#define AGE_CLASSES 42 /* two for each doubling, up to two days */
#define MODEL_SLOTS 512

/* Worth in the unit of common/curve.h, on a scale of four levels to each doubling. */
#define LEVELS_PER_NOTCH 4
#define LEVEL_OF_LOWEST_PRICE 32
#define WORTH_LEVELS 128
#define PRICE_PARTS 16 /* at the margin, a budget buys one range in so many at the least */

/* Both fade, the more slowly the greater the age. */
struct idle_times {
    float ended[AGE_CLASSES];
    float spent[AGE_CLASSES]; /* in ticks */
};

/* What follows for the pages of one history and age class. */
struct forecast {
    uint8_t level;
    uint8_t measured_level; /* without the little that any young page is worth */
    bool imminent;          /* they will most likely be read in the next seconds */
};

struct reuse_model {
    struct idle_times pages[HISTORY_COUNT];
    struct idle_times pauses; /* of the file as a whole */
    float read_pages[HISTORY_COUNT];
    float requests[HISTORY_COUNT];
    float recent_pages; /* read again, fading over a minute */
    float latest_pages; /* and over two seconds */
    unsigned price; /* that the reread budget pays for old pages, in parts of a measured level */
    tick_t longest_absence; /* of all reads from a range, before one came back to it */
    uint32_t returns;       /* to any range, at random */
    tick_t fitted_at;
    tick_t used_at;    /* as of then */
    tick_t resumed_at; /* the first and the last use since; 0 for none */
    tick_t latest_at;
    struct population {
        float all[HISTORY_COUNT][AGE_CLASSES];
        float evicted[HISTORY_COUNT][AGE_CLASSES];
    } population; /* counted for the next fit */
    struct forecast forecasts[HISTORY_COUNT][AGE_CLASSES];
};

/* Slot 0 stands for every file that has never been seen reused. */
struct reuse_models {
    struct reuse_model *slots;
    struct file_id keys[MODEL_SLOTS];
    bool taken[MODEL_SLOTS];
};

struct reuse_terms {
    tick_t cold_age;
    uint64_t budget_ppm;
    uint64_t disk_cost_ppm; /* of what the nominal disk takes */
};

uint8_t worth_level(float worth);

int reuse_init(struct reuse_models *models);
void reuse_free(struct reuse_models *models);

struct reuse_model *reuse_find(const struct reuse_models *models, const struct file_id *key);
/* used_at is the file's last use. If there is no room, the file shares another's model. */
struct reuse_model *reuse_start(struct reuse_models *models, const struct file_id *key,
                                tick_t used_at);

void reuse_note_access(struct reuse_model *model, tick_t first, tick_t last);
/* Pages were used at this tick, after this idle time. A write ends it, and is no reuse. */
void reuse_note_read(struct reuse_model *model, enum history history, tick_t idle, tick_t at,
                     float pages, float requests);
void reuse_note_idle(struct reuse_model *model, enum history history, tick_t idle, tick_t at,
                     float pages);

/* For this time no read was watched, so it was no pause in any file's use. */
void reuse_skip(struct reuse_models *models, tick_t time, tick_t now);

/* A range was read again, after all of it had been idle for this time. */
void reuse_note_return(struct reuse_model *model, tick_t idle, bool at_random);

/*
 * No page is used before its range is. A trickle of reads from one part of a table finds pages that
 * are as old as the rest, but it never finds a range that is.
 */
bool reuse_has_deserted(const struct reuse_model *model, tick_t range_age, tick_t cold_age);

/* Count every page that is known, and then fit. A model with no page left is given up. */
void reuse_count(struct reuse_model *model, page_t page, tick_t age, tick_t now, float pages);
void reuse_fit(struct reuse_models *models, const struct reuse_terms *terms, tick_t now);

static inline unsigned age_class(tick_t age)
{
    if (age < 4)
        return age;
    unsigned doublings = 31 - (unsigned)__builtin_clz(age);
    return (unsigned)min_u64(2 * doublings + (age >> (doublings - 1) & 1), AGE_CLASSES - 1);
}
