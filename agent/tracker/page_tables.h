/*
 * The accessed bits of a process's pages, from its page tables on x86-64. The kernel's own
 * interfaces give only a sum for each mapping, or need options that distributions leave out.
 */
#pragma once

#include "agent/heat/stretch.h"
#include "agent/tracker/probes.h"

#define TABLE_BYTES (HEAT_PAGE_BYTES * PAGE_TABLE_ENTRIES)

/* Zeroed, it is not known yet. */
struct paging {
    uint64_t direct_map;
    uint32_t levels; /* 0 if the tables cannot be read */
    bool sought;
};

/* Works out how this kernel pages, the first time. Returns whether its tables can be read. */
bool paging_find(struct paging *paging, const struct probes *probes, uint64_t memory_end);

/*
 * Fills in a zeroed entry for each table that the addresses touch. A page that was written to
 * counts as used. process is an open /proc/PID.
 */
int page_tables_read(const struct paging *paging, const struct probes *probes, int process,
                     uint64_t start, uint64_t end, struct table_use *tables);
