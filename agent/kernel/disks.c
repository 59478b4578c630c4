#include "agent/kernel/disks.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "common/disk_time.h"
#include "common/sysfile.h"
#include "common/units.h"

#define SECTOR_BYTES 512
#define ENOUGH_BYTES MIB
#define COST_MEMORY_US (30 * SEC) /* of nominal reading, so one slow second moves no memory */
#define LARGEST_COUNT (UINT64_C(1) << 44)

static bool is_swap(const char *swaps, const char *name, size_t length)
{
    char device[80];
    (void)snprintf(device, sizeof(device), "\n/dev/%.*s ", (int)length, name);
    return strstr(swaps, device) != NULL;
}

/* A partition's reads count again under its disk, which leaves time per byte as it is. */
struct disk_reads diskstats_parse(const char *diskstats, const char *swaps)
{
    enum {
        READS,
        MERGED,
        SECTORS,
        MILLISECONDS,
        FIELDS
    };
    struct disk_reads reads = {0};
    for (const char *line = diskstats; line; line = next_line(line)) {
        const char *at = line;
        uint64_t fields[FIELDS];
        (void)take_u64(&at);
        (void)take_u64(&at);
        const char *name = at + strspn(at, " ");
        size_t length = strcspn(name, " \n");
        at = name + length;
        for (int i = 0; i < FIELDS; i++)
            fields[i] = take_u64(&at);
        if (fields[SECTORS] > LARGEST_COUNT || fields[MILLISECONDS] > LARGEST_COUNT ||
            fields[READS] > LARGEST_COUNT)
            continue;
        struct read_totals *totals = is_swap(swaps, name, length) ? &reads.swap : &reads.files;
        totals->bytes += fields[SECTORS] * SECTOR_BYTES;
        totals->requests += fields[READS];
        totals->us += fields[MILLISECONDS] * MSEC;
    }
    return reads;
}

bool swaps_include_disk(const char *swaps)
{
    for (const char *line = swaps; (line = next_line(line));)
        if (line[0] == '/' && strncmp(line, "/dev/zram", strlen("/dev/zram")) != 0)
            return true;
    return false;
}

bool swaps_to_disk(void)
{
    char swaps[2048];
    return file_read(AT_FDCWD, "/proc/swaps", swaps, sizeof(swaps)) == 0 &&
           swaps_include_disk(swaps);
}

struct zram_use zram_swap_use(void)
{
    struct zram_use use = {0};
    char swaps[2048];
    (void)file_read(AT_FDCWD, "/proc/swaps", swaps, sizeof(swaps));
    for (const char *at = swaps; (at = strstr(at, "\n/dev/zram"));) {
        char path[64];
        char stat[256];
        at += strlen("\n/dev/zram");
        (void)snprintf(path, sizeof(path), "/sys/block/zram%" PRIu64 "/mm_stat", take_u64(&at));
        at += strcspn(at, "0123456789\n");
        uint64_t size_kib = min_u64(take_u64(&at), LARGEST_COUNT);
        use.free_bytes += sub_u64(size_kib, take_u64(&at)) * KIB;
        (void)file_read(AT_FDCWD, path, stat, sizeof(stat));
        use.stored_bytes += known_or(keyed_u64(stat, "", 0), 0);
        use.memory_bytes += known_or(keyed_u64(stat, "", 2), 0);
    }
    return use;
}

static void update(uint64_t *us_per_mib, struct read_totals *last, struct read_totals now)
{
    if (now.bytes >= last->bytes && now.bytes - last->bytes < ENOUGH_BYTES)
        return;
    if (now.bytes > last->bytes && now.us >= last->us) {
        uint64_t latest = max_u64(scale_u64(now.us - last->us, MIB, now.bytes - last->bytes), 1);
        *us_per_mib = *us_per_mib ? (*us_per_mib + latest) / 2 : latest;
    }
    *last = now;
}

static void update_cost(struct read_meter *meter, struct read_totals now)
{
    const struct read_totals *last = &meter->last.files;
    uint64_t nominal_us =
        nominal_read_us(sub_u64(now.requests, last->requests), sub_u64(now.bytes, last->bytes));
    uint64_t earlier_us = scale_u64(COST_MEMORY_US, meter->cost_ppm ? meter->cost_ppm : PPM, PPM);
    if (sub_u64(now.bytes, last->bytes) >= ENOUGH_BYTES)
        meter->cost_ppm =
            scale_u64(earlier_us + sub_u64(now.us, last->us), PPM, COST_MEMORY_US + nominal_us);
}

void read_meter_update(struct read_meter *meter)
{
    char diskstats[16384];
    char swaps[2048];
    if (file_read(AT_FDCWD, "/proc/diskstats", diskstats, sizeof(diskstats)) < 0 ||
        file_read(AT_FDCWD, "/proc/swaps", swaps, sizeof(swaps)) < 0)
        return;
    struct disk_reads now = diskstats_parse(diskstats, swaps);
    update_cost(meter, now.files);
    update(&meter->swap_us_per_mib, &meter->last.swap, now.swap);
    update(&meter->file_us_per_mib, &meter->last.files, now.files);
}
