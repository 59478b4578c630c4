#include "host/proc/process.h"

#include <fcntl.h>
#include <string.h>
#include <time.h>

#include "common/cleanup.h"
#include "common/text.h"
#include "common/units.h"
#include "host/proc/text.h"

#define STAT_START_TIME_COLUMN 19 /* counted from the field after the command's name */

static size_t read_of(pid_t pid, const char *file, char *text, size_t size)
{
    char path[64];
    (void)snprintf(path, sizeof(path), "/proc/%d/%s", (int)pid, file);
    return proc_read(path, text, size);
}

static bool read_claim(pid_t pid, struct process_claim *claim)
{
    static const char flag[] = "\0-uuid";
    char arguments[32768];
    size_t length = read_of(pid, "cmdline", arguments, sizeof(arguments));
    const char *found = memmem(arguments, length, flag, sizeof(flag));

    if (!found)
        return false;
    claim->pid = pid;
    text_copy(claim->uuid, sizeof(claim->uuid), found + sizeof(flag));
    return true;
}

struct process_claim *process_scan(size_t *count)
{
    AUTO_DIR DIR *proc = opendir("/proc");
    struct process_claim *claims = NULL;
    const struct dirent *entry;

    *count = 0;
    while (proc && (entry = readdir(proc))) {
        struct process_claim claim;
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        if (pid <= 0 || !read_claim(pid, &claim))
            continue;
        struct process_claim *longer = reallocarray(claims, *count + 1, sizeof(claim));
        if (!longer)
            break;
        claims = longer;
        claims[(*count)++] = claim;
    }
    return claims;
}

int process_open(pid_t pid)
{
    char path[64];
    (void)snprintf(path, sizeof(path), "/proc/%d/statm", (int)pid);
    return open(path, O_RDONLY | O_CLOEXEC);
}

uint64_t process_read_resident(int fd)
{
    char text[160];
    ssize_t length = pread(fd, text, sizeof(text) - 1, 0);
    if (length <= 0)
        return UNKNOWN;
    text[length] = '\0';

    /* A process that has exited, and is not yet reaped, shows no pages. */
    uint64_t pages = proc_number(text, "", 1);
    return known(pages) && pages > 0 ? pages * (uint64_t)getpagesize() : UNKNOWN;
}

uint64_t process_swapped_bytes(pid_t pid)
{
    char status[4096];
    read_of(pid, "status", status, sizeof(status));
    return proc_kib(status, "VmSwap:");
}

uint64_t process_age_us(pid_t pid)
{
    char stat[1024];
    struct timespec now;

    read_of(pid, "stat", stat, sizeof(stat));
    const char *name_end = strrchr(stat, ')');
    uint64_t ticks = name_end ? proc_number(name_end, ")", STAT_START_TIME_COLUMN) : UNKNOWN;
    if (!known(ticks) || clock_gettime(CLOCK_BOOTTIME, &now) < 0)
        return UNKNOWN;
    return sub_u64((uint64_t)now.tv_sec * SEC + (uint64_t)now.tv_nsec / 1000,
                   scale_u64(ticks, SEC, (uint64_t)sysconf(_SC_CLK_TCK)));
}
