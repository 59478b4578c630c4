#include "agent/kernel/file.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>

#include "common/cleanup.h"

int file_write(int dir, const char *path, const char *text)
{
    AUTO_FD int fd = openat(dir, path, O_WRONLY | O_TRUNC | O_CLOEXEC);
    return fd < 0 || write(fd, text, strlen(text)) < 0 ? -errno : 0;
}

int file_write_u64(int dir, const char *path, uint64_t value)
{
    char text[24];
    (void)snprintf(text, sizeof(text), "%" PRIu64, value);
    return file_write(dir, path, text);
}

DIR *open_below(const char *root, const char *path)
{
    char full[PATH_MAX];
    (void)snprintf(full, sizeof(full), "%s%s", root, path);
    return opendir(full);
}

bool path_is_within(const char *path, const char *ancestor)
{
    size_t length = strcmp(ancestor, "/") == 0 ? 0 : strlen(ancestor);
    return strncmp(path, ancestor, length) == 0 && (path[length] == '/' || path[length] == '\0');
}
