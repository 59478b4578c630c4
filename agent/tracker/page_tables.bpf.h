/* Copies one page table out. Like the census it takes no lock, and a race gives a wrong answer. */
#pragma once

#include "agent/tracker/identity.bpf.h"

#define MAX_LEVELS 5

struct table_query table_query;

SEC("raw_tp")
int read_page_table(void *unused)
{
    (void)unused;
    struct table_query *query = &table_query;
    struct file *pagemap = file_at(query->fd);
    struct mm_struct *mm = BPF_CORE_READ(pagemap, private_data);
    __u64 table = query->root = (__u64)BPF_CORE_READ(mm, pgd);
#pragma clang loop unroll(full)
    for (__u32 level = MAX_LEVELS - 1; level > 0; level--) {
        __u64 entry = 0;
        if (level >= query->levels)
            continue;
        query->shift = HEAT_PAGE_SHIFT + level * PAGE_TABLE_BITS;
        __u64 slot = (query->address >> query->shift) % PAGE_TABLE_ENTRIES;
        bpf_probe_read_kernel(&entry, sizeof(entry), (__u64 *)table + slot);
        query->entries[0] = entry;
        if (!(entry & ENTRY_PRESENT) || entry & ENTRY_HUGE)
            return 0;
        table = query->direct_map + (entry & ENTRY_ADDRESS);
    }
    query->shift = HEAT_PAGE_SHIFT;
    bpf_probe_read_kernel(query->entries, sizeof(query->entries), (void *)table);
    return 0;
}
