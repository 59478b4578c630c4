/* Small text files in /proc. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Reads as much as fits, and ends it in a NUL. Returns the length; 0 if it cannot be read. */
size_t proc_read(const char *path, char *text, size_t size);

/* The number in the given column (the first is 0) after a line's leading key, or UNKNOWN. */
uint64_t proc_number(const char *text, const char *key, unsigned column);

/* The same for a line such as "MemTotal: 16384 kB", in bytes. */
uint64_t proc_kib(const char *text, const char *key);
