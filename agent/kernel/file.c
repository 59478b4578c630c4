#include "agent/kernel/file.h"

#include <errno.h>
#include <inttypes.h>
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
