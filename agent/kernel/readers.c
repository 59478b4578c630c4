#include "agent/kernel/readers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "agent/kernel/self.h"
#include "common/cleanup.h"
#include "common/clock.h"
#include "common/sysfile.h"
#include "common/units.h"

#define MAX_READERS 256
#define LEAST_BYTES_PER_S (2 * MIB) /* the host takes less for no stream */
#define REST_FACTOR 100             /* so that a guest with many processes pays 1% of a CPU */

struct look {
    uint64_t at_us; /* 0 for none */
    size_t count;
    struct reader {
        int pid;
        struct process_reads reads;
        struct process_reads recent; /* fades by an eighth at each look */
    } items[MAX_READERS];
};

struct readers {
    struct workers *workers;
    bool busy;
    uint64_t due_us;
    uint64_t hitless_ppm;
    struct look last;

    /* The worker's, while it is busy. */
    struct look next;
    uint64_t cpu_us;
};

bool process_io_parse(const char *text, struct process_reads *reads)
{
    const char *asked = strstr(text, "rchar:");
    const char *disk = strstr(text, "\nread_bytes:");
    if (!asked || !disk)
        return false;
    asked += strlen("rchar:");
    disk += strlen("\nread_bytes:");
    *reads = (struct process_reads){take_u64(&asked), take_u64(&disk)};
    return known(reads->asked_bytes) && known(reads->disk_bytes);
}

/* Readahead blurs the two by a little. Far more from disk than was asked for came by mapping. */
static bool is_hitless(const struct process_reads *reads)
{
    return reads->asked_bytes >= reads->disk_bytes / 2 &&
           sub_u64(reads->asked_bytes, reads->disk_bytes) <= reads->disk_bytes / 8;
}

/* A loop meets what little the kernel kept of it once in each pass, and is no better for that. */
uint64_t hitless_bytes(struct process_reads *recent, struct process_reads latest)
{
    recent->asked_bytes += latest.asked_bytes - recent->asked_bytes / 8;
    recent->disk_bytes += latest.disk_bytes - recent->disk_bytes / 8;
    return is_hitless(&latest) || is_hitless(recent) ? latest.disk_bytes : 0;
}

/* With no room, it takes the place of the one that has read least. */
static void add_reader(struct look *look, struct reader reader)
{
    struct reader *least = look->items;
    if (look->count < MAX_READERS) {
        look->items[look->count++] = reader;
        return;
    }
    for (struct reader *other = look->items; other < look->items + MAX_READERS; other++)
        least = other->reads.disk_bytes < least->reads.disk_bytes ? other : least;
    if (reader.reads.disk_bytes > least->reads.disk_bytes)
        *least = reader;
}

static void take_look(void *data)
{
    struct readers *readers = data;
    uint64_t began_us = thread_cpu_us();
    AUTO_DIR DIR *proc = opendir("/proc");
    readers->next.count = 0;
    readers->next.at_us = monotonic_us();
    for (const struct dirent *entry; proc && (entry = readdir(proc));) {
        char path[32];
        char text[512];
        struct reader reader = {.pid = (int)strtol(entry->d_name, NULL, 10)};
        (void)snprintf(path, sizeof(path), "%d/io", reader.pid);
        if (reader.pid > 0 && file_read(dirfd(proc), path, text, sizeof(text)) == 0 &&
            process_io_parse(text, &reader.reads) && reader.reads.disk_bytes)
            add_reader(&readers->next, reader);
    }
    readers->cpu_us = thread_cpu_us() - began_us;
}

static void compare_looks(void *data)
{
    struct readers *readers = data;
    const struct look *last = &readers->last;
    struct look *next = &readers->next;
    uint64_t hitless = 0;
    uint64_t all = 0;
    for (struct reader *now = next->items; last->at_us && now < next->items + next->count; now++) {
        struct reader before = last->count < MAX_READERS ? (struct reader){0} : *now;
        for (const struct reader *then = last->items; then < last->items + last->count; then++)
            before = then->pid == now->pid ? *then : before;
        struct process_reads latest = {sub_u64(now->reads.asked_bytes, before.reads.asked_bytes),
                                       sub_u64(now->reads.disk_bytes, before.reads.disk_bytes)};
        now->recent = before.recent;
        hitless += hitless_bytes(&now->recent, latest);
        all += latest.disk_bytes;
    }
    if (all)
        readers->hitless_ppm = scale_u64(hitless, PPM, all);
    readers->due_us = next->at_us + max_u64(SEC, readers->cpu_us * REST_FACTOR);
    readers->last = *next;
    readers->busy = false;
}

struct readers *readers_new(struct workers *workers)
{
    struct readers *readers = calloc(1, sizeof(*readers));
    if (readers) {
        readers->workers = workers;
        readers->hitless_ppm = UNKNOWN;
    }
    return readers;
}

void readers_watch(struct readers *readers, uint64_t unexplained_bytes_per_s, uint64_t now_us)
{
    if (readers->busy || now_us < readers->due_us)
        return;
    if (unexplained_bytes_per_s >= LEAST_BYTES_PER_S) {
        readers->busy = workers_submit(readers->workers, take_look, compare_looks, readers) == 0;
    } else {
        readers->last.at_us = 0;
        readers->hitless_ppm = UNKNOWN;
    }
}

uint64_t readers_hitless_ppm(const struct readers *readers)
{
    return readers->hitless_ppm;
}
