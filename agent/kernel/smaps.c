#include "agent/kernel/smaps.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>

#include "agent/kernel/file.h"
#include "common/cleanup.h"
#include "common/units.h"

static void add_kib(const char *line, const char *name, uint64_t *bytes)
{
    size_t length = strlen(name);
    if (strncmp(line, name, length) != 0)
        return;
    line += length;
    *bytes += (known_or(take_u64(&line), 0) & (UINT64_MAX >> 20)) * KIB;
}

/* "start-end perms offset device inode path" */
static void parse_heading(const char *line, struct mapping *mapping)
{
    char *end;
    *mapping = (struct mapping){.start = strtoull(line, &end, 16)};
    if (*end == '-')
        mapping->end = strtoull(end + 1, &end, 16);
    const char *at = end;
    for (int skipped = 0; skipped < 3 && *at; skipped++)
        at += 1 + strcspn(at + 1, " ");
    mapping->file = known_or(take_u64(&at), 0) != 0;
}

void smaps_parse(FILE *file, void (*take)(const struct mapping *mapping, void *data), void *data)
{
    AUTO_FREE char *line = NULL;
    size_t size = 0;
    struct mapping mapping = {0};
    while (getline(&line, &size, file) > 0) {
        if (line[0] < 'A' || line[0] > 'Z') {
            parse_heading(line, &mapping);
        } else if (strncmp(line, "VmFlags:", strlen("VmFlags:")) == 0) { /* always the last */
            mapping.locked = strstr(line, " lo") != NULL;
            if (mapping.end > mapping.start)
                take(&mapping, data);
        } else {
            add_kib(line, "Rss:", &mapping.resident_bytes);
            add_kib(line, "Referenced:", &mapping.referenced_bytes);
            add_kib(line, "Shared_Clean:", &mapping.shared_bytes);
            add_kib(line, "Shared_Dirty:", &mapping.shared_bytes);
            add_kib(line, "Private_Dirty:", &mapping.dirty_bytes);
        }
    }
}

int smaps_read(int process, void (*take)(const struct mapping *mapping, void *data), void *data)
{
    int fd = openat(process, "smaps", O_RDONLY | O_CLOEXEC);
    AUTO_FILE FILE *file = fd < 0 ? NULL : fdopen(fd, "r");
    if (!file) {
        cleanup_fd(&fd);
        return -ESRCH;
    }
    smaps_parse(file, take, data);
    return 0;
}

/* 2 and 3 leave the soft-dirty bits alone, which checkpointing tools rely on. */
int smaps_clear(int process, bool files, bool anon)
{
    int r = anon ? file_write(process, "clear_refs", "2") : 0;
    return r == 0 && files ? file_write(process, "clear_refs", "3") : r;
}

uint64_t process_resident_bytes(int process)
{
    char text[128];
    (void)file_read(process, "statm", text, sizeof(text));
    return known_or(statm_resident_bytes(text), 0);
}

uint64_t process_start_time(int process)
{
    char text[1024];
    (void)file_read(process, "stat", text, sizeof(text));
    return stat_start_ticks(text);
}

int process_cgroup(int process, char *path, size_t size)
{
    char text[4096];
    (void)file_read(process, "cgroup", text, sizeof(text));
    for (const char *line = text; line; line = next_line(line)) {
        if (strncmp(line, "0::", 3) == 0) {
            (void)snprintf(path, size, "%.*s", (int)strcspn(line + 3, "\n"), line + 3);
            return 0;
        }
    }
    return -ENOENT;
}

int process_page_out(int pidfd, uint64_t start, uint64_t bytes)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): an address in another process */
    struct iovec range = {(void *)(uintptr_t)start, bytes};
    return process_madvise(pidfd, &range, 1, MADV_PAGEOUT, 0) < 0 ? -errno : 0;
}
