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
    } items[MAX_READERS];
};

struct readers {
    struct workers *workers;
    bool busy;
    uint64_t due_us;
    uint64_t hitless_bytes_per_s;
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
uint64_t hitless_bytes(const struct process_reads *before, const struct process_reads *after)
{
    uint64_t asked = sub_u64(after->asked_bytes, before->asked_bytes);
    uint64_t disk = sub_u64(after->disk_bytes, before->disk_bytes);
    return asked >= disk / 2 && sub_u64(asked, disk) <= disk / 8 ? disk : 0;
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
    const struct look *next = &readers->next;
    uint64_t bytes = 0;
    for (const struct reader *now = next->items; now < next->items + next->count; now++) {
        struct process_reads before =
            last->count < MAX_READERS ? (struct process_reads){0} : now->reads;
        for (const struct reader *then = last->items; then < last->items + last->count; then++)
            before = then->pid == now->pid ? then->reads : before;
        bytes += hitless_bytes(&before, &now->reads);
    }
    if (last->at_us)
        readers->hitless_bytes_per_s = scale_u64(bytes, SEC, next->at_us - last->at_us);
    readers->due_us = next->at_us + max_u64(SEC, readers->cpu_us * REST_FACTOR);
    readers->last = *next;
    readers->busy = false;
}

struct readers *readers_new(struct workers *workers)
{
    struct readers *readers = calloc(1, sizeof(*readers));
    if (readers) {
        readers->workers = workers;
        readers->hitless_bytes_per_s = UNKNOWN;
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
        readers->hitless_bytes_per_s = UNKNOWN;
    }
}

uint64_t readers_hitless_bytes_per_s(const struct readers *readers)
{
    return readers->hitless_bytes_per_s;
}
