#include "host/proc/store.h"

#include <limits.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/sysfile.h"

#define ZRAM_NODE "/dev/zram"

struct swaps {
    uint64_t free_bytes;
    uint64_t used_bytes;
    long priority; /* the highest */
};

static const char *read_below(const char *root, const char *name, char *text, size_t size)
{
    char path[PATH_MAX];
    (void)snprintf(path, sizeof(path), "%s%s", root, name);
    (void)file_read(AT_FDCWD, path, text, size);
    return text;
}

static void add_zram(const char *root, const char *number, uint64_t *stored, uint64_t *cost)
{
    char name[64];
    char text[256];
    (void)snprintf(name, sizeof(name), "/sys/block/zram%lu/mm_stat", strtoul(number, NULL, 10));
    read_below(root, name, text, sizeof(text));
    *stored += known_or(keyed_u64(text, "", 0), 0);
    *cost += known_or(keyed_u64(text, "", 2), 0);
}

/* Each line after the first has a name with no blank in it, a type, KiB, KiB used, a priority. */
static void add_swap(const char *line, struct swaps *swaps)
{
    for (int word = 0; word < 2; word++) {
        line += strcspn(line, " \t\n");
        line += strspn(line, " \t");
    }
    uint64_t size = known_or(take_u64(&line), 0) * KIB;
    uint64_t used = known_or(take_u64(&line), 0) * KIB;
    long priority = strtol(line, NULL, 10);
    swaps->free_bytes += sub_u64(size, used);
    swaps->used_bytes += used;
    swaps->priority = priority > swaps->priority ? priority : swaps->priority;
}

/* Pages of zeroes and pages in zswap fill a disk's slots too, without being written. */
static uint64_t written_bytes(const char *root)
{
    char vmstat[16384];
    read_below(root, "/proc/vmstat", vmstat, sizeof(vmstat));
    return scale_u64(keyed_u64(vmstat, "pswpout ", 0), (uint64_t)getpagesize(), 1);
}

struct store store_read(const char *root)
{
    char text[4096];
    struct swaps disks = {.priority = LONG_MIN};
    struct swaps zrams = disks;
    uint64_t stored = 0;
    uint64_t cost = 0;

    read_below(root, "/proc/swaps", text, sizeof(text));
    for (const char *line = next_line(text); line && *line; line = next_line(line)) {
        bool is_zram = strncmp(line, ZRAM_NODE, strlen(ZRAM_NODE)) == 0;
        add_swap(line, is_zram ? &zrams : &disks);
        if (is_zram)
            add_zram(root, line + strlen(ZRAM_NODE), &stored, &cost);
    }

    /* From Linux 6.12 on, a page of zeroes takes a slot and never reaches the device. */
    stored = max_u64(stored, zrams.used_bytes);
    struct store store = {
        .room_bytes = zrams.priority > disks.priority ? zrams.free_bytes : disks.free_bytes,
        .zram_bytes = zrams.used_bytes,
        .zram_cost_ppm = stored ? min_u64(scale_u64(cost, PPM, stored), PPM) : 0,
        .disk_bytes = disks.used_bytes ? min_u64(disks.used_bytes, written_bytes(root)) : 0,
        .merges = *read_below(root, "/sys/kernel/mm/ksm/run", text, sizeof(text)) == '1',
    };
    if (zrams.priority > disks.priority)
        store.kind = STORE_ZRAM;
    else if (disks.priority == LONG_MIN)
        store.kind = STORE_NONE;
    else if (*read_below(root, "/sys/module/zswap/parameters/enabled", text, sizeof(text)) == 'Y')
        store.kind = STORE_ZSWAP;
    else
        store.kind = STORE_DISK;
    return store;
}

const char *store_name(enum store_kind kind)
{
    static const char *const names[] = {"none", "disk", "zswap", "zram"};
    return names[kind];
}
