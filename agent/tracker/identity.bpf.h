/* Which files the BPF programs follow, what they call them, and how their cgroups rank. */
#pragma once

#include "agent/heat/records.h"
#include "agent/tracker/kernel_types.bpf.h"

#define MAX_CGROUP_DEPTH 16

/*
 * The verifier checks a global function once, by itself, and a static one along every path that
 * calls it. Inside a loop that is the difference between a second and minutes. A global function
 * takes kernel pointers as plain numbers, and must test its other pointers for NULL.
 */
#define CHECKED_ONCE __attribute__((noinline))

const volatile __u32 page_shift = 12;
bool have_cgroup_ranks;

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, 64);
    __type(key, __u64);
    __type(value, __u8);
} cgroup_ranks SEC(".maps");

/* Files that open by inode and generation. */
static __always_inline bool is_followed(unsigned long magic, unsigned mode)
{
    return (mode & MODE_TYPE) == MODE_REGULAR &&
           (magic == EXT4_SUPER_MAGIC || magic == XFS_SUPER_MAGIC);
}

/* Those, and block devices. */
static __always_inline bool identify(struct inode *inode, struct file_id *id)
{
    struct super_block *super = BPF_CORE_READ(inode, i_sb);
    unsigned long magic = BPF_CORE_READ(super, s_magic);
    unsigned type = BPF_CORE_READ(inode, i_mode) & MODE_TYPE;

    if (magic == BDEVFS_MAGIC && type == MODE_BLOCK) {
        *id = (struct file_id){.inode = HEAT_DEVICE_INODE, .device = BPF_CORE_READ(inode, i_rdev)};
        return true;
    }
    id->inode = BPF_CORE_READ(inode, i_ino);
    id->device = BPF_CORE_READ(super, s_dev);
    id->generation = BPF_CORE_READ(inode, i_generation);
    return is_followed(magic, type);
}

static __always_inline bool is_claimed(struct inode *device)
{
    struct bdev_inode *whole = CONTAINER_OF(device, struct bdev_inode, vfs_inode);
    return BPF_CORE_READ(whole, bdev.bd_holder) != 0;
}

/* The nearest ancestor with a rule decides. */
CHECKED_ONCE int rank_of(__u64 address)
{
    struct cgroup *cgroup = (struct cgroup *)address;
#pragma clang loop unroll(disable)
    for (int depth = 0; cgroup && depth < MAX_CGROUP_DEPTH; depth++) {
        __u64 id = BPF_CORE_READ(cgroup, kn, id);
        __u8 *rank = bpf_map_lookup_elem(&cgroup_ranks, &id);
        if (rank)
            return *rank;
        cgroup = BPF_CORE_READ(cgroup, self.parent, cgroup);
    }
    return RANK_NORMAL;
}
