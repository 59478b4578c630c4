/* What the BPF programs and the agent hand each other. Both compile this file. */
#pragma once

#include <linux/types.h>

#define HEAT_RANGE_SHIFT 20 /* a range is 1 MiB */
#define HEAT_PAGE_SHIFT 12  /* a kernel's larger page is several of these */
#define HEAT_RANGE_BYTES (1ULL << HEAT_RANGE_SHIFT)
#define HEAT_PAGE_BYTES (1ULL << HEAT_PAGE_SHIFT)
#define HEAT_RANGE_PAGES 256
#define HEAT_SET_WORDS (HEAT_RANGE_PAGES / 64)

/* Between two drains, at most this many accesses to a range are exact. The rest are sampled. */
#define HEAT_SAMPLE 16

#define HEAT_DELETIONS 1024 /* between two drains; any more age out as uncached files do */
#define HEAT_CENSUS_BATCH 256
#define HEAT_DEVICE_INODE (~0ULL) /* the inode number of a block device's own cache */

/* The generation tells a new file from a deleted one that had the same inode. */
struct file_id {
    __u64 inode;  /* 0 names the whole filesystem */
    __u32 device; /* in the kernel's form: major << 20 | minor */
    __u32 generation;
};

/* Some of the pages of one range, a bit for each. */
struct page_set {
    __u64 words[HEAT_SET_WORDS];
};

enum heat_rank {
    RANK_NORMAL,
    RANK_FIRST, /* its cgroup is first to go */
    RANK_PROTECTED,
};

enum heat_direction {
    HEAT_READ,
    HEAT_WRITE,
};

struct touch_key {
    struct file_id file;
    __u64 index;
};

struct touch_times {
    __u64 first_ns;
    __u64 last_ns;
    __u32 count; /* accesses to this range */
    __u32 calls; /* those that began in this range, so that a file counts each once */
};

/* All accesses to one range since the last drain. */
struct touch {
    struct touch_times times[2];
    __u64 file_bytes;
    struct file_id parent; /* the directory, to find the name when the kernel has forgotten it */
    struct page_set pages; /* if sampled, also those of the last few drains */
    __u64 read_bytes;
    __u8 passes; /* sequential accesses that crossed the range's first byte */
    __u8 random;
    __u8 faulted;
    __u8 sampled; /* there may have been accesses after the last one that was timed */
    __u8 rank;
};

/*
 * The tag and the count share a word, so that CPUs that race can only miscount. An access is
 * skipped only if its pages are among those noted, and each drain's first sample reports them all.
 */
struct recent_range {
    __u64 tag_and_count;
    struct page_set noted;
};

/* One cached range, as the census found it. */
struct sighting {
    struct file_id file;
    __u64 file_bytes;
    struct page_set cached; /* in the kernel's own pages */
    __u32 index;
    __u8 mapped;
    __u8 claimed; /* a block device that is mounted, or otherwise in the kernel's use */
    __u8 rank;
};

/* Where a census of one filesystem stands. Zero all but device to begin. */
struct census_cursor {
    __u64 super;
    __u64 inode;
    __u64 inode_number; /* to notice that the inode was freed between two calls */
    __u64 index;
    __u32 device; /* 0 for the block devices' own caches */
    __u32 count;  /* sightings from the last call */
    __u32 state;
};

enum census_state {
    CENSUS_RUNNING,
    CENSUS_DONE,
    CENSUS_LOST, /* the list changed under the walk */
};

/* Asks what is cached of one range of an open file. */
struct range_query {
    struct page_set cached; /* in the kernel's own pages */
    __u32 fd;
    __u32 index;
    __u32 mapped;
};
