/* How long reads take, from swap devices and from the others. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct read_totals {
    uint64_t bytes;
    uint64_t us;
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
};

void read_meter_update(struct read_meter *meter);
