/* Writes to the files of /proc and /sys, which only the agent does. */
#pragma once

#include "common/sysfile.h"

/* path is relative to dir, which may be AT_FDCWD. Each returns 0 or a negative errno. */
int file_write(int dir, const char *path, const char *text);
int file_write_u64(int dir, const char *path, uint64_t value);
