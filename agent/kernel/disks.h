/* Swap devices and the others: which there are, and how long reads from them take. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct read_totals {
    uint64_t bytes;
    uint64_t us;
    uint64_t requests;
};

struct disk_reads {
    struct read_totals swap;
    struct read_totals files; /* a swap file's disk counts here */
};

/* swaps is the text of /proc/swaps. Counters since boot. */
struct disk_reads diskstats_parse(const char *diskstats, const char *swaps);

struct read_meter {
    struct disk_reads last;
    uint64_t swap_us_per_mib; /* 0 until enough was read to tell */
    uint64_t file_us_per_mib;
    uint64_t cost_ppm; /* the time that reads of files take, over that of the nominal disk */
};

void read_meter_update(struct read_meter *meter);

struct zram_use {
    uint64_t free_bytes;
    uint64_t stored_bytes;
    uint64_t memory_bytes; /* that those take */
};

/* Of all zram devices that are swap. */
struct zram_use zram_swap_use(void);

/* Some swap is on a disk or in a file, rather than in zram. */
bool swaps_to_disk(void);
bool swaps_include_disk(const char *swaps);
