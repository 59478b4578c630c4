#include "agent/tracker/page_tables.h"

#include <errno.h>

#include "common/cleanup.h"
#include "common/sysfile.h"
#include "common/units.h"

#define PAGEMAP_FRAME ((UINT64_C(1) << 55) - 1)

/* In an encrypted guest, reading memory that the kernel has not accepted yet is fatal. */
static bool may_read_any_memory(void)
{
    char meminfo[4096];
    return file_read(AT_FDCWD, "/proc/meminfo", meminfo, sizeof(meminfo)) == 0 &&
           known_or(keyed_bytes(meminfo, "Unaccepted:"), 0) == 0;
}

static bool leads_to(const struct probes *probes, struct table_query *query, uint64_t frame)
{
    size_t slot = query->address / HEAT_PAGE_BYTES % PAGE_TABLE_ENTRIES;
    return probes_read_page_table(probes, query) == 0 && query->shift == HEAT_PAGE_SHIFT &&
           (query->entries[slot] & ENTRY_ADDRESS) == frame * HEAT_PAGE_BYTES;
}

/*
 * The kernel maps all RAM at a random multiple of 1 GiB, and the root table lies in there. The
 * right guess leads from one of the agent's own addresses to the page that pagemap names.
 */
bool paging_find(struct paging *paging, const struct probes *probes, uint64_t memory_end)
{
    if (paging->sought)
        return paging->levels != 0;
    paging->sought = true;
    AUTO_FD int fd = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
    uint64_t entry = 0;
    struct table_query query = {.address = (uintptr_t)&entry, .fd = (uint32_t)fd};
    off_t offset = (off_t)(query.address / HEAT_PAGE_BYTES * sizeof(entry));
    if (!known(memory_end) || !may_read_any_memory() ||
        pread(fd, &entry, sizeof(entry), offset) != sizeof(entry) || !(entry & PAGEMAP_FRAME) ||
        probes_read_page_table(probes, &query) < 0)
        return false;
    for (uint64_t below = memory_end / GIB + 1; below-- > 0;) {
        query.direct_map = (query.root / GIB - below) * GIB;
        for (query.levels = 4; query.levels <= 5; query.levels++) {
            if (leads_to(probes, &query, entry & PAGEMAP_FRAME)) {
                *paging = (struct paging){query.direct_map, query.levels, true};
                return true;
            }
        }
    }
    return false;
}

static void count_entry(struct table_use *use, uint64_t entry, uint16_t pages)
{
    if (!(entry & ENTRY_PRESENT))
        return;
    use->present += pages;
    use->used += entry & (ENTRY_ACCESSED | ENTRY_DIRTY) ? pages : 0;
}

int page_tables_read(const struct paging *paging, const struct probes *probes, int process,
                     uint64_t start, uint64_t end, struct table_use *tables)
{
    AUTO_FD int fd = openat(process, "pagemap", O_RDONLY | O_CLOEXEC);
    struct table_query query = {start, paging->direct_map, (uint32_t)fd, paging->levels, 0, 0, {0}};
    if (fd < 0)
        return -errno;
    while (query.address < end) {
        struct table_use *use = &tables[query.address / TABLE_BYTES - start / TABLE_BYTES];
        int r = probes_read_page_table(probes, &query);
        if (r < 0)
            return r;
        uint64_t span = max_u64(UINT64_C(1) << query.shift, TABLE_BYTES);
        uint64_t next = min_u64((query.address / span + 1) * span, end);
        if (query.shift != HEAT_PAGE_SHIFT)
            count_entry(use, query.entries[0], PAGE_TABLE_ENTRIES);
        else
            for (uint64_t at = query.address; at < next; at += HEAT_PAGE_BYTES)
                count_entry(use, query.entries[at % TABLE_BYTES / HEAT_PAGE_BYTES], 1);
        query.address = next;
    }
    return 0;
}
