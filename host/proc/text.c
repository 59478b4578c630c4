#include "host/proc/text.h"

#include <ctype.h>
#include <fcntl.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/units.h"

size_t proc_read(const char *path, char *text, size_t size)
{
    AUTO_FD int fd = open(path, O_RDONLY | O_CLOEXEC);
    size_t length = 0;
    while (fd >= 0 && length < size - 1) {
        ssize_t got = read(fd, text + length, size - 1 - length);
        if (got <= 0)
            break;
        length += (size_t)got;
    }
    text[length] = '\0';
    return length;
}

static const char *after_key(const char *text, const char *key)
{
    size_t length = strlen(key);
    for (const char *line = text; line; line = strchr(line, '\n')) {
        line += *line == '\n';
        if (strncmp(line, key, length) == 0)
            return line + length;
    }
    return NULL;
}

uint64_t proc_number(const char *text, const char *key, unsigned column)
{
    const char *at = after_key(text, key);
    if (!at)
        return UNKNOWN;
    at += strspn(at, " \t");
    for (unsigned i = 0; i < column; i++) {
        at += strcspn(at, " \t\n");
        at += strspn(at, " \t");
    }
    return isdigit((unsigned char)*at) ? strtoull(at, NULL, 10) : UNKNOWN;
}

uint64_t proc_kib(const char *text, const char *key)
{
    uint64_t kib = proc_number(text, key, 0);
    return kib < UNKNOWN / KIB ? kib * KIB : UNKNOWN;
}
