/* What the table knows of one page, in one word, and sets of the pages of a range. Pure. */
#pragma once

#include "agent/heat/temperature.h"
#include "common/units.h"

/* What a page has been through. Each history has its own statistics of reuse. */
enum history {
    HISTORY_UNSEEN, /* read ahead, or cached before the agent started */
    HISTORY_STREAM,
    HISTORY_ONCE, /* and each use adds one; on a workstation's trace that saves a tenth of misses */
    HISTORY_OFTEN = 7,
    HISTORY_COUNT,
};

/* The tick of its last use, its history and two flags. 0 is a page that was never met. */
typedef uint32_t page_t;

#define PAGE_CACHED 1U
#define PAGE_EVICTED 2U /* by the agent */
#define PAGE_FLAG_BITS 2
#define PAGE_TICK_SHIFT 5

static inline page_t page_make(tick_t used_at, enum history history, unsigned flags)
{
    return used_at << PAGE_TICK_SHIFT | history << PAGE_FLAG_BITS | flags;
}

static inline enum history page_history(page_t page)
{
    return page % (1U << PAGE_TICK_SHIFT) >> PAGE_FLAG_BITS;
}

/* It wraps after 155 days, and a page then looks younger than it is. */
static inline tick_t page_age(page_t page, tick_t now)
{
    return (page_t)((now - (page >> PAGE_TICK_SHIFT)) << PAGE_TICK_SHIFT) >> PAGE_TICK_SHIFT;
}

/* One page to stand for all: the youngest, and cached if any is. */
page_t pages_merge(const page_t *pages, unsigned count, tick_t now);
bool pages_are_alike(const page_t *pages, unsigned count, tick_t now);

static inline bool set_has(const struct page_set *set, unsigned page)
{
    return set->words[page / 64] >> page % 64 & 1;
}

static inline void set_add(struct page_set *set, unsigned page)
{
    set->words[page / 64] |= 1ULL << page % 64;
}

/* The first member from this page on, or HEAT_RANGE_PAGES. */
static inline unsigned set_next(const struct page_set *set, unsigned page)
{
    for (; page < HEAT_RANGE_PAGES; page = (page | 63) + 1)
        if (set->words[page / 64] >> page % 64)
            return page + (unsigned)__builtin_ctzll(set->words[page / 64] >> page % 64);
    return HEAT_RANGE_PAGES;
}

struct page_set set_of_first(unsigned count);
struct page_set set_without(const struct page_set *set, const struct page_set *others);
uint64_t set_bytes(const struct page_set *set);

/* From a bit for each of the kernel's pages to a bit for each of ours. */
struct page_set set_from_kernel(const struct page_set *set, uint64_t page_bytes);
