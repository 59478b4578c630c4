/* What the BPF programs and the agent hand each other. Both compile this file. */
#pragma once

#include <linux/types.h>

#define HEAT_RANGE_SHIFT 20 /* a range is 1 MiB */
#define HEAT_CHUNK_SHIFT 16 /* and has 16 chunks, one bit each in a mask */
#define HEAT_RANGE_BYTES (1ULL << HEAT_RANGE_SHIFT)
#define HEAT_CHUNK_BYTES (1ULL << HEAT_CHUNK_SHIFT)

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
    __u16 chunks;
    __u8 passes; /* sequential accesses that crossed the range's first byte */
    __u8 random;
    __u8 faulted;
    __u8 sampled; /* there may have been accesses after the last one that was timed */
    __u8 rank;
};

/* One cached range, as the census found it. */
struct sighting {
    struct file_id file;
    __u64 file_bytes;
    __u32 index;
    __u16 pages;
    __u8 mapped;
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

/* Asks how much of one range of an open file is cached. */
struct range_query {
    __u32 fd;
    __u32 index;
    __u32 pages;
    __u32 mapped;
};
