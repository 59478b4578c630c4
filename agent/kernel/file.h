/* What only the agent does with the files of /proc and /sys. */
#pragma once

#include <dirent.h>
#include <stdbool.h>

#include "common/sysfile.h"

/* path is relative to dir, which may be AT_FDCWD. Each returns 0 or a negative errno. */
int file_write(int dir, const char *path, const char *text);
int file_write_u64(int dir, const char *path, uint64_t value);

/* root is "" but in tests. */
DIR *open_below(const char *root, const char *path);

/* Of two absolute paths. A directory is within itself. */
bool path_is_within(const char *path, const char *ancestor);
