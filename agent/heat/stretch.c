/*
 * Uses of a mapping cannot be counted, so no budget can say what its idle pages would cost. And a
 * load that reads here and there leaves gaps by chance. So a gap is cold only where chance does not
 * explain it: next to it, a stretch no longer than itself was used many times.
 */
#include "agent/heat/stretch.h"

#include "common/units.h"

/* 128 records of 8 KiB, or 8 reads of 128 KiB: by chance, 1 in 3,000. */
#define CONVINCING_PAGES 256
#define PAGES_PER_TABLE 64 /* the most that count, so that one long read is not many */

static bool is_busy(const struct table_use *tables, size_t first, size_t end)
{
    uint64_t pages = 0;
    for (size_t i = first; i < end && pages < CONVINCING_PAGES; i++)
        pages += min_u64(tables[i].used, PAGES_PER_TABLE);
    return pages >= CONVINCING_PAGES;
}

bool next_cold_stretch(const struct table_use *tables, size_t count, struct stretch *stretch)
{
    for (size_t first = stretch->end, end; first < count; first = end + 1) {
        for (end = first; end < count && !tables[end].used;)
            end++;
        size_t length = end - first;
        if (is_busy(tables, sub_u64(first, length), first) ||
            is_busy(tables, end, min_u64(end + length, count))) {
            *stretch = (struct stretch){first, end};
            return true;
        }
    }
    return false;
}
