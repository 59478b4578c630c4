/*
 * Counts what is in the page cache, from the kernel's own lists and with no disk access.
 *
 * The walk takes no lock. Every read is a probe that cannot fault, so a race gives at worst a
 * wrong count, which the next census corrects. Eviction never relies on these pointers.
 */
#pragma once

#include "agent/tracker/identity.bpf.h"

#define NODE_SHIFT 6
#define NODE_SLOTS 64
#define MAX_TREE_DEPTH 8
#define MAX_SUPERS 65536
#define STEPS_PER_CALL 1024
#define NO_MORE_PAGES (~0ULL)

struct census_cursor cursor;
struct sighting sightings[HEAT_CENSUS_BATCH];

static __always_inline struct xa_node *as_node(void *entry)
{
    unsigned long bits = (unsigned long)entry;
    return (bits & 3) == 2 && bits > 4096 ? (struct xa_node *)(bits - 2) : 0;
}

static __always_inline bool is_folio(void *entry)
{
    return entry && !((unsigned long)entry & 3);
}

static __always_inline void *slot_of(struct xa_node *node, __u64 offset)
{
    void *entry = 0;
    char *slots = (char *)node + OFFSET_OF(struct xa_node, slots);
    bpf_probe_read_kernel(&entry, sizeof(entry), slots + (offset % NODE_SLOTS) * sizeof(entry));
    return entry;
}

/* A large folio fills its other slots with small "sibling" entries that point back at it. */
static __always_inline void *entry_of(struct xa_node *node, __u64 offset)
{
    void *entry = slot_of(node, offset);
    unsigned long bits = (unsigned long)entry;
    return (bits & 3) == 2 && bits >> 2 < NODE_SLOTS ? slot_of(node, bits >> 2) : entry;
}

struct count {
    __u64 mapping;
    __u64 page; /* the next to look at */
    __u64 end;
    __u64 entry; /* a leaf node or a folio that holds some of them */
    struct page_set cached;
};

/* A bit for each slot with a page in it. The other values are the shadows of evicted pages. */
CHECKED_ONCE int read_leaf(__u64 address, __u64 *present)
{
    struct xa_node *node = (struct xa_node *)address;
    void *slots[NODE_SLOTS / 8];
    __u64 bits = 0;
    __u64 last = 0;
    if (!present)
        return 0;
#pragma clang loop unroll(disable)
    for (__u32 first = 0; first < NODE_SLOTS; first += NODE_SLOTS / 8) {
        bpf_probe_read_kernel(slots, sizeof(slots),
                              (char *)node + OFFSET_OF(struct xa_node, slots) + first * 8UL);
#pragma clang loop unroll(full)
        for (__u32 i = 0; i < NODE_SLOTS / 8; i++) {
            /* With no branch, since the verifier would walk both ways of each. */
            __u64 entry = (__u64)slots[i];
            __u64 folio = (entry >> 63) & ~entry & (~entry >> 1);
            last = folio | (last & (entry >> 1) & ~entry);
            bits |= last << (first + i);
        }
    }
    *present = bits;
    return 0;
}

/* Adds the cached pages of the leaf at count->page, and moves past it and any hole it is in. */
CHECKED_ONCE int count_leaf(struct count *count)
{
    if (!count)
        return 1;
    struct address_space *mapping = (struct address_space *)count->mapping;
    void *entry = BPF_CORE_READ(mapping, i_pages.xa_head);
    struct xa_node *node = as_node(entry);
    __u64 page = count->page;
    __u32 span_shift = node ? (BPF_CORE_READ(node, shift) + NODE_SHIFT) & 63 : 0;
    if (page >> span_shift) {
        count->page = NO_MORE_PAGES;
        return 1;
    }
#pragma clang loop unroll(disable)
    for (int depth = 0; node && depth < MAX_TREE_DEPTH; depth++) {
        __u32 shift = BPF_CORE_READ(node, shift) & 63;
        if (!shift)
            break;
        span_shift = shift;
        entry = entry_of(node, page >> shift);
        node = as_node(entry);
    }
    __u64 next = ((page >> span_shift) + 1) << span_shift;
    __u64 present = 0;
    if (node) {
        __u8 pages = BPF_CORE_READ(node, count) - BPF_CORE_READ(node, nr_values);
        if (pages == NODE_SLOTS)
            present = ~0ULL;
        else if (pages)
            read_leaf((__u64)node, &present);
    } else if (is_folio(entry)) { /* a file's only page, or a folio that spans whole leaves */
        present = span_shift ? ~0ULL : 1;
        next = span_shift ? (page | (NODE_SLOTS - 1)) + 1 : next;
    }
    if (present)
        count->entry = (__u64)entry;
    /* With pages of over 16 KiB, a leaf holds several ranges. */
    __u64 in_range = page % (HEAT_RANGE_BYTES >> page_shift);
    count->cached.words[in_range / NODE_SLOTS % HEAT_SET_WORDS] |= present >> (page % NODE_SLOTS);
    next = present && next > count->end ? count->end : next;
    count->page = next;
    return next >= count->end;
}

static long next_leaf(__u32 step, struct count *count)
{
    (void)step;
    return count_leaf(count) != 0;
}

static __always_inline void count_range(struct count *count, __u64 index)
{
    __u32 shift = HEAT_RANGE_SHIFT - page_shift;
    count->page = index << shift;
    count->end = (index + 1) << shift;
    bpf_loop(2 * NODE_SLOTS, next_leaf, count, 0);
}

static long find_folio(__u32 offset, void **entry)
{
    void *found = slot_of(as_node(*entry), offset);
    if (!is_folio(found))
        return 0;
    *entry = found;
    return 1;
}

/* Ranks a file by the cgroup that one of its pages is charged to. */
CHECKED_ONCE int rank_of_owner(__u64 address)
{
    void *entry = (void *)address;
    if (as_node(entry))
        bpf_loop(NODE_SLOTS, find_folio, &entry, 0);
    struct folio *folio = entry;
    struct cgroup_subsys_state *memcg = (void *)(BPF_CORE_READ(folio, memcg_data) & ~7UL);
    struct cgroup *cgroup = BPF_CORE_READ(memcg, cgroup);
    /* From 7.1 on it is an obj_cgroup, whose first word is no cgroup that points at itself. */
    if (BPF_CORE_READ(cgroup, self.cgroup) != cgroup && bpf_core_type_exists(struct obj_cgroup))
        cgroup = BPF_CORE_READ((struct obj_cgroup *)memcg, memcg, css.cgroup);
    return rank_of((__u64)cgroup);
}

static __always_inline void step_to(struct list_head *link)
{
    struct inode *inode = CONTAINER_OF(link, struct inode, i_sb_list);
    if ((__u64)link == cursor.super + OFFSET_OF(struct super_block, s_inodes))
        cursor.state = CENSUS_DONE;
    else if ((__u64)inode == cursor.inode || (__u64)BPF_CORE_READ(inode, i_sb) != cursor.super)
        cursor.state = CENSUS_LOST;
    cursor.inode = (__u64)inode;
    cursor.inode_number = BPF_CORE_READ(inode, i_ino);
    cursor.index = 0;
}

/* Looks at one range of the current inode, or moves to the next inode. */
CHECKED_ONCE int census_step(void)
{
    __u32 slot = cursor.count;
    if (cursor.state != CENSUS_RUNNING || slot >= HEAT_CENSUS_BATCH)
        return 1;
    struct sighting *out = &sightings[slot];
    struct inode *inode = (struct inode *)cursor.inode;
    struct address_space *mapping = BPF_CORE_READ(inode, i_mapping);
    if (cursor.index > 0xffffffff || !BPF_CORE_READ(mapping, nrpages) ||
        !identify(inode, &out->file)) {
        step_to(BPF_CORE_READ(inode, i_sb_list.next));
        return 0;
    }
    struct count count = {.mapping = (__u64)mapping};
    count_range(&count, cursor.index);
    if (count.entry) {
        out->file_bytes = BPF_CORE_READ(inode, i_size);
        out->index = cursor.index;
        out->cached = count.cached;
        out->claimed = out->file.inode == HEAT_DEVICE_INODE && is_claimed(inode);
        out->mapped = BPF_CORE_READ(mapping, i_mmap.rb_root.rb_node) != 0;
        out->rank = have_cgroup_ranks ? rank_of_owner(count.entry) : RANK_NORMAL;
        cursor.count = slot + 1;
    }
    cursor.index = count.page >> (HEAT_RANGE_SHIFT - page_shift);
    return 0;
}

static long next_step(__u32 step, void *unused)
{
    (void)step;
    (void)unused;
    return census_step() != 0;
}

/* The list of superblocks is a ring, so the root filesystem's leads to all the others. */
static long find_super(__u32 step, struct super_block **next)
{
    struct super_block *super = *next;
    struct task_struct *task = (struct task_struct *)bpf_get_current_task();
    if (step && super == BPF_CORE_READ(task, fs, root.mnt, mnt_sb))
        return 1;
    unsigned long magic = BPF_CORE_READ(super, s_magic);
    bool followed = magic == EXT4_SUPER_MAGIC || magic == XFS_SUPER_MAGIC;
    if (cursor.device ? followed && BPF_CORE_READ(super, s_dev) == cursor.device
                      : magic == BDEVFS_MAGIC) {
        cursor.super = (__u64)super;
        return 1;
    }
    *next = CONTAINER_OF(BPF_CORE_READ(super, s_list.next), struct super_block, s_list);
    return 0;
}

SEC("syscall")
int census(void *unused)
{
    (void)unused;
    struct inode *inode = (struct inode *)cursor.inode;
    cursor.count = 0;
    if (!cursor.super) {
        struct task_struct *task = (struct task_struct *)bpf_get_current_task();
        struct super_block *super = BPF_CORE_READ(task, fs, root.mnt, mnt_sb);
        bpf_loop(MAX_SUPERS, find_super, &super, 0);
        super = (struct super_block *)cursor.super;
        if (super)
            step_to(BPF_CORE_READ(super, s_inodes.next));
        else
            cursor.state = CENSUS_DONE;
    } else if (BPF_CORE_READ(inode, i_ino) != cursor.inode_number ||
               (__u64)BPF_CORE_READ(inode, i_sb) != cursor.super) {
        cursor.state = CENSUS_LOST;
    }
    bpf_loop(STEPS_PER_CALL, next_step, 0, 0);
    return 0;
}

SEC("syscall")
int measure_range(struct range_query *query)
{
    struct task_struct *task = (struct task_struct *)bpf_get_current_task();
    struct file **table = BPF_CORE_READ(task, files, fdt, fd);
    void *entry = 0;
    bpf_probe_read_kernel(&entry, sizeof(entry), table + query->fd);
    struct file *file = entry;
    struct address_space *mapping = BPF_CORE_READ(file, f_mapping);
    struct count count = {.mapping = (__u64)mapping};
    count_range(&count, query->index);
#pragma clang loop unroll(full)
    for (int i = 0; i < HEAT_SET_WORDS; i++)
        query->cached.words[i] = count.cached.words[i];
    query->mapped = BPF_CORE_READ(mapping, i_mmap.rb_root.rb_node) != 0;
    return 0;
}
