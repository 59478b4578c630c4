/* Adds up reads, writes and mapped faults for each range of each file, until the agent drains. */
#include "agent/tracker/calls.bpf.h"
#include "agent/tracker/census.bpf.h"
#include "agent/tracker/identity.bpf.h"
#include "agent/tracker/page_tables.bpf.h"
#include "agent/tracker/paths.bpf.h"
#include "agent/tracker/unmount.bpf.h"

#define RECENT_SLOTS 2048
#define RECENT_COUNT_BITS 16
#define NOTED_DRAINS 8 /* in a busy range, a page can look used for this many drains too long */
#define WORD_SHIFT (HEAT_PAGE_SHIFT + 6)
#define PIPE_BYTES 65536
#define METADATA_PAGES 4    /* ext4 reads this far ahead whenever it lists a directory */
#define RANGES_PER_BLOCK 46 /* and as many blocks cover the 2 GiB that one call can move */
#define THIN_SAMPLE (16 * HEAT_SAMPLE)
#define THIN_AFTER (8 * THIN_SAMPLE) /* so that a count is at most an eighth short */

/* The kernel offers its tracing helpers only to programs that declare this. */
char LICENSE[] SEC("license") = "GPL";

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 1); /* the agent sizes it */
    __type(key, struct touch_key);
    __type(value, struct touch);
} touches SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 256);
    __type(key, struct file_id);
    __type(value, __u8);
} untracked SEC(".maps");

__u64 epoch; /* the agent changes it at each drain */
__u64 drops;
__u64 lost[HEAT_LOST_WORDS];
bool have_untracked;

/* A ring. CPUs that race can lose an entry. */
struct file_id deletions[HEAT_DELETIONS];
__u32 deletion_count;
__u64 release_count; /* shows that the programs run */

struct recent_range recent[RECENT_SLOTS];

struct sample {
    __u32 weight; /* how many accesses this one stands for, or 0 if it adds nothing to the count */
    bool skips_next;
};

/*
 * A range that was busy up to the last drain is sampled at once, and its count is made up. One that
 * stays busy is soon sampled thinly: a sample takes 700 instructions, and a skipped access 45.
 */
static __always_inline struct sample first_sample(struct recent_range *slot, __u64 tag)
{
    __u64 last = slot->tag_and_count ^ (tag - (1 << RECENT_COUNT_BITS));
    bool busy = last >= 2 * HEAT_SAMPLE && !(last >> RECENT_COUNT_BITS);
    bool renews = (tag >> RECENT_COUNT_BITS) % NOTED_DRAINS == 0;
    bool thin = last >= THIN_AFTER || (renews && last >= 4 * HEAT_SAMPLE);

    slot->tag_and_count = tag | (!busy ? 1 : thin ? THIN_AFTER : HEAT_SAMPLE);
    if (!busy || renews)
        __builtin_memset(&slot->noted, 0, sizeof(slot->noted));
    if (!busy)
        return (struct sample){1, false};
    return (struct sample){1 + last % (last < THIN_AFTER ? HEAT_SAMPLE : THIN_SAMPLE), true};
}

static __always_inline struct sample sample(struct recent_range *slot, __u64 tag)
{
    __u64 count = slot->tag_and_count ^ tag;

    if (count >> RECENT_COUNT_BITS) /* another range's, or another epoch's */
        return first_sample(slot, tag);
    count++;
    slot->tag_and_count = tag | (count == THIN_AFTER + THIN_SAMPLE ? THIN_AFTER : count);
    if (count <= HEAT_SAMPLE)
        return (struct sample){1, count == HEAT_SAMPLE};
    if (count % HEAT_SAMPLE || (count > THIN_AFTER && count % THIN_SAMPLE))
        return (struct sample){0, true};
    return (struct sample){count <= THIN_AFTER ? HEAT_SAMPLE : THIN_SAMPLE, true};
}

/* The bits of the pages from first_byte to last_byte, which lie in one word of a page_set. */
static __always_inline __u64 bits_between(__u64 first_byte, __u64 last_byte)
{
    return (2ULL << (last_byte >> HEAT_PAGE_SHIFT) % 64) -
           (1ULL << (first_byte >> HEAT_PAGE_SHIFT) % 64);
}

CHECKED_ONCE __u64 bits_in_word(__u64 from, __u64 to, __u64 word)
{
    __u64 low = from > word << WORD_SHIFT ? from : word << WORD_SHIFT;
    __u64 high = to < (word + 1) << WORD_SHIFT ? to : (word + 1) << WORD_SHIFT;
    return low < high ? bits_between(low, high - 1) : 0;
}

struct access {
    struct file_id id;
    struct file_id parent;
    __u64 start;
    __u64 end;
    __u64 file_bytes;
    struct page_set noted;
    __u16 weight;
    __u16 swap_backed;
    bool write;
    bool sequential;
    bool fault;
    bool sampled;
}; /* with no padding, since the verifier wants every byte written */

/* By thread, an access to several ranges while they are noted. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 1024);
    __type(key, __u64);
    __type(value, struct access);
} long_accesses SEC(".maps");

static __always_inline struct touch *touch_of(const struct access *access, __u64 index)
{
    struct touch_key key = {access->id, index};
    struct touch *touch = bpf_map_lookup_elem(&touches, &key);
    if (touch)
        return touch;
    struct touch fresh;
    __builtin_memset(&fresh, 0, sizeof(fresh));
    fresh.parent = access->parent;
    bpf_map_update_elem(&touches, &key, &fresh, BPF_NOEXIST);
    return bpf_map_lookup_elem(&touches, &key);
}

static __always_inline void note_loss(const struct access *access, __u64 index)
{
    __u64 hash = lost_hash(&access->id, index);
    lost[lost_word(hash)] |= lost_bits(hash);
    __sync_fetch_and_add(&drops, 1);
}

static __attribute__((noinline)) int note_range(__u32 nth, const struct access *access)
{
    __u64 index = (access->start >> HEAT_RANGE_SHIFT) + nth;
    __u64 base = index << HEAT_RANGE_SHIFT;
    struct touch *touch = touch_of(access, index);
    if (!touch) {
        note_loss(access, index);
        return 0;
    }

    struct touch_times *times = access->write ? &touch->times[1] : &touch->times[0];
    times->last_ns = bpf_ktime_get_ns();
    if (!times->first_ns)
        times->first_ns = times->last_ns;
    times->count += access->weight;
    times->calls += nth ? 0 : access->weight;

    __u64 from = nth ? 0 : access->start - base;
    __u64 to = access->end - base < HEAT_RANGE_BYTES ? access->end - base : HEAT_RANGE_BYTES;
#pragma clang loop unroll(full)
    for (__u64 word = 0; word < HEAT_SET_WORDS; word++)
        touch->pages.words[word] |= access->noted.words[word] | bits_in_word(from, to, word);
    touch->read_bytes += access->write ? 0 : (to - from) * access->weight;
    touch->file_bytes = access->file_bytes;
    touch->random |= !access->sequential;
    touch->faulted |= access->fault;
    touch->sampled |= access->sampled;
    touch->swap_backed = access->swap_backed;
    if (access->sequential && !from && touch->passes < 255)
        touch->passes++;
    if (have_cgroup_ranks) {
        struct task_struct *task = (struct task_struct *)bpf_get_current_task();
        __u8 rank = rank_of((__u64)BPF_CORE_READ(task, cgroups, dfl_cgrp));
        touch->rank = rank > touch->rank ? rank : touch->rank;
    }
    return 0;
}

static __always_inline bool is_untracked(struct file_id *id)
{
    struct file_id filesystem = {.device = id->device};
    return have_untracked &&
           (bpf_map_lookup_elem(&untracked, id) || bpf_map_lookup_elem(&untracked, &filesystem));
}

/* Each of these three returns whether the access has ended. */
CHECKED_ONCE int note_nth(__u32 nth)
{
    __u64 thread = bpf_get_current_pid_tgid();
    struct access *access = bpf_map_lookup_elem(&long_accesses, &thread);
    if (!access || ((access->start >> HEAT_RANGE_SHIFT) + nth) << HEAT_RANGE_SHIFT >= access->end)
        return true;
    return note_range(nth, access);
}

CHECKED_ONCE int note_block(__u32 block)
{
#pragma clang loop unroll(disable)
    for (__u32 nth = 0; nth < RANGES_PER_BLOCK; nth++)
        if (note_nth(block * RANGES_PER_BLOCK + nth))
            return true;
    return false;
}

CHECKED_ONCE int note_blocks(void)
{
#pragma clang loop unroll(disable)
    for (__u32 block = 0; block < RANGES_PER_BLOCK; block++)
        if (note_block(block))
            return true;
    return false;
}

static __always_inline void note_ranges(const struct access *access)
{
    __u64 thread = bpf_get_current_pid_tgid();
    if (bpf_map_update_elem(&long_accesses, &thread, access, BPF_ANY) != 0)
        note_loss(access, HEAT_EVERY_RANGE);
    note_blocks();
    bpf_map_delete_elem(&long_accesses, &thread);
}

/* A hook's pointers are typed and can be followed directly, at a fraction of identify's cost. */
static __always_inline bool identify_open(const struct file *file, struct access *access)
{
    struct inode *inode = file->f_mapping->host;
    struct super_block *super = inode->i_sb;
    unsigned long magic = super->s_magic;
    if (magic == BDEVFS_MAGIC) {
        access->id = (struct file_id){.inode = HEAT_DEVICE_INODE, .device = inode->i_rdev};
        return true;
    }
    if (!kind_of(magic, super->s_type->fs_flags, super->s_flags, super->s_bdi->dev))
        return false;
    struct inode *parent = file->f_path.dentry->d_parent->d_inode;
    __u64 number = inode->i_ino;
    access->id.inode = full_number(inode, number, magic);
    access->id.generation = inode->i_generation;
    access->parent.inode = access->id.inode - number + parent->i_ino;
    access->parent.generation = parent->i_generation;
    access->id.device = access->parent.device = super->s_dev;
    access->swap_backed = magic == TMPFS_MAGIC;
    return access->id.inode != 0;
}

enum access_kind {
    ACCESS_READ,
    ACCESS_WRITE,
    ACCESS_FAULT,
    ACCESS_WRITE_FAULT,
};

static __always_inline bool is_write(enum access_kind kind)
{
    return kind == ACCESS_WRITE || kind == ACCESS_WRITE_FAULT;
}

/* Knows a file by its cache's address, which takes the fewest loads. A difference is a number. */
static __always_inline __u64 hash_of(const void *cache, __u64 start, enum access_kind kind)
{
    const __u64 odd = 0x9e3779b97f4a7c15ULL;
    __u64 hash = ((__u64)cache - (__u64)recent) * odd;
    return (hash + (start >> HEAT_RANGE_SHIFT) * 2 + is_write(kind)) * odd;
}

static __always_inline struct recent_range *recent_slot(__u64 hash)
{
    return &recent[(hash >> 32) % RECENT_SLOTS];
}

static __always_inline __u64 *noted_word(struct recent_range *slot, __u64 start)
{
    return &slot->noted.words[(start >> WORD_SHIFT) % HEAT_SET_WORDS];
}

static __attribute__((noinline)) int note_fully(struct file *file, __u64 start, __u64 size,
                                                enum access_kind kind)
{
    struct address_space *mapping = file->f_mapping;
    bool write = is_write(kind);
    __u64 last = start + size - 1;
    __u64 hash = hash_of(file->f_mapping, start, kind);
    struct recent_range *slot = recent_slot(hash);
    struct sample taken = {1, false};

    if (!((start ^ last) >> WORD_SHIFT)) {
        __u64 *noted = noted_word(slot, start);
        __u64 bits = bits_between(start, last);
        taken = sample(slot, (hash + epoch) << RECENT_COUNT_BITS);
        if (!taken.weight && (*noted & bits) == bits)
            return 0;
        /* A reader in small pieces would come here for each page, and has read ahead anyway. */
        *noted |=
            !taken.weight && !write && start == (__u64)file->f_ra.prev_pos ? bits | -bits : bits;
    }

    struct access access = {.start = start, .end = start + size, .weight = taken.weight};
    if (taken.skips_next)
        access.noted = slot->noted;
    if (!identify_open(file, &access) || is_untracked(&access.id))
        return 0;
    access.sampled = taken.skips_next;
    access.write = write;
    access.fault = kind >= ACCESS_FAULT;
    access.file_bytes = mapping->host->i_size;
    if (kind == ACCESS_WRITE) {
        access.sequential = start >= access.file_bytes;
        if (access.end > access.file_bytes)
            access.file_bytes = access.end;
    } else {
        access.sequential = kind == ACCESS_READ && (!start || start == (__u64)file->f_ra.prev_pos);
        if (access.end > access.file_bytes)
            access.end = access.file_bytes;
    }
    if (access.end <= start)
        return 0;
    if (!((start ^ last) >> HEAT_RANGE_SHIFT))
        note_range(0, &access);
    else
        note_ranges(&access);
    return 0;
}

/* This is all that most reads of a busy range run: those between samples, of pages all noted. */
static __always_inline int note(struct file *file, __u64 start, __u64 size, enum access_kind kind)
{
    __u64 hash = hash_of(file->f_mapping, start, kind);
    struct recent_range *slot = recent_slot(hash);
    __u64 next = slot->tag_and_count + 1;
    __u64 count = next - ((hash + epoch) << RECENT_COUNT_BITS);
    bool skipped = count - (THIN_AFTER + 1) < THIN_SAMPLE - 1 ||
                   (count - HEAT_SAMPLE < THIN_AFTER - HEAT_SAMPLE && count % HEAT_SAMPLE);

    if (!skipped || (start ^ (start + size - 1)) >> WORD_SHIFT || ~*noted_word(slot, start))
        return note_fully(file, start, size, kind);
    slot->tag_and_count = next;
    return 0;
}

static __always_inline int note_iocb(const __u64 *args, enum access_kind kind)
{
    struct kiocb *iocb = (struct kiocb *)args[0];
    struct iov_iter *iter = (struct iov_iter *)args[1];
    return note(iocb->ki_filp, iocb->ki_pos, iter->count, kind);
}

static __always_inline int note_splice(const __u64 *args)
{
    __u64 start = 0;
    bpf_probe_read_kernel(&start, sizeof(start), (void *)args[1]);
    /* The caller asks for all that is left, and gets a pipeful. */
    __u64 size = args[3] < PIPE_BYTES ? args[3] : PIPE_BYTES;
    return note((struct file *)args[0], start, size, ACCESS_READ);
}

static __always_inline int note_write(const __u64 *args)
{
    struct kiocb *iocb = (struct kiocb *)args[0];
    return iocb->ki_filp->f_flags & O_DIRECT ? 0 : note_iocb(args, ACCESS_WRITE);
}

/* agent/tracker/probes.c says which hooks have another name, or none, in some kernels. */
SEC("fentry/filemap_read")
int on_read(const __u64 *args)
{
    return note_iocb(args, ACCESS_READ);
}

SEC("fentry/shmem_file_read_iter")
int on_tmpfs_read(const __u64 *args)
{
    return note_iocb(args, ACCESS_READ);
}

/* sendfile and splice. Before 6.5 they went through the two above. */
SEC("fentry/filemap_splice_read")
int on_splice(const __u64 *args)
{
    return note_splice(args);
}

SEC("fentry/shmem_file_splice_read")
int on_tmpfs_splice(const __u64 *args)
{
    return note_splice(args);
}

/* Filesystems write in ways of their own, but all check here first, which also places an append. */
SEC("fexit/generic_write_checks")
int on_write(const __u64 *args)
{
    return (long)args[2] > 0 ? note_write(args) : 0;
}

SEC("fentry/blkdev_write_iter")
int on_device_write(const __u64 *args)
{
    return note_write(args);
}

SEC("fentry/filemap_fault")
int on_fault(const __u64 *args)
{
    struct vm_fault *fault = (struct vm_fault *)args[0];
    __u32 flags = bpf_core_field_exists(fault->flags)
                      ? fault->flags
                      : ((struct vm_fault___before_5_13 *)fault)->flags;
    /* A write to a private mapping goes to a copy, and only reads the file. */
    bool writes = (flags & FAULT_FLAG_WRITE) && (fault->vma->vm_flags & VM_SHARED);
    return note(fault->vma->vm_file, fault->pgoff << page_shift, 1, ACCESS_FAULT + writes);
}

/* A read fault on a cached page is served here, and never reaches filemap_fault. */
SEC("fentry/filemap_map_pages")
int on_fault_around(const __u64 *args)
{
    struct vm_fault *fault = (struct vm_fault *)args[0];
    if (bpf_get_current_pid_tgid() >> 32 == own_process)
        return 0;
    return note(fault->vma->vm_file, fault->pgoff << page_shift, 1, ACCESS_FAULT);
}

/* A filesystem asks for a block of its metadata, which lives in its device's cache. */
SEC("fentry/bdev_getblk")
int on_metadata(const __u64 *args)
{
    __u64 start = args[1] * (__u32)args[2];
    __u64 hash = hash_of((void *)args[0], start, ACCESS_READ);
    struct recent_range *slot = recent_slot(hash);
    __u64 *noted = noted_word(slot, start);
    __u64 bits = bits_between(start, start) * ((1 << METADATA_PAGES) - 1);
    struct sample taken = sample(slot, (hash + epoch) << RECENT_COUNT_BITS);
    if (!taken.weight && (*noted & bits) == bits)
        return 0;
    *noted |= bits;

    struct inode *inode = device_inode(as_number((void *)args[0]));
    struct access access = {
        .id = {.inode = HEAT_DEVICE_INODE, .device = BPF_CORE_READ(inode, i_rdev)},
        .start = start,
        .end = start + METADATA_PAGES * HEAT_PAGE_BYTES,
        .file_bytes = BPF_CORE_READ(inode, i_size),
        .weight = taken.weight,
        .sampled = taken.skips_next,
    };
    if (taken.skips_next)
        access.noted = slot->noted;
    return is_untracked(&access.id) ? 0 : note_range(0, &access);
}

/* Every inode that leaves memory passes here. One with no links has left its disk too. */
SEC("fentry/truncate_inode_pages_final")
int on_release(const __u64 *args)
{
    struct inode *inode = ((struct address_space *)args[0])->host;
    struct file_id id;
    release_count++;
    if (inode->i_nlink || !identify(inode, &id))
        return 0;
    deletions[deletion_count % HEAT_DELETIONS] = id;
    deletion_count++;
    return 0;
}

/* Only to learn whether a program that was detached can be attached again, as from Linux 5.13. */
SEC("fentry/truncate_inode_pages_final")
int on_trial(const __u64 *args)
{
    (void)args;
    return 0;
}
