#include "agent/kernel/disks.h"

#include <stdio.h>
#include <string.h>

#include "common/sysfile.h"
#include "common/units.h"

#define SECTOR_BYTES 512
#define ENOUGH_BYTES MIB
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
        if (fields[SECTORS] > LARGEST_COUNT || fields[MILLISECONDS] > LARGEST_COUNT)
            continue;
        struct read_totals *totals = is_swap(swaps, name, length) ? &reads.swap : &reads.files;
        totals->bytes += fields[SECTORS] * SECTOR_BYTES;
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

void read_meter_update(struct read_meter *meter)
{
    char diskstats[16384];
    char swaps[2048];
    if (file_read(AT_FDCWD, "/proc/diskstats", diskstats, sizeof(diskstats)) < 0 ||
        file_read(AT_FDCWD, "/proc/swaps", swaps, sizeof(swaps)) < 0)
        return;
    struct disk_reads now = diskstats_parse(diskstats, swaps);
    update(&meter->swap_us_per_mib, &meter->last.swap, now.swap);
    update(&meter->file_us_per_mib, &meter->last.files, now.files);
}
