/* The small text files of /proc and /sys. Each call returns 0 or a negative errno. */
#pragma once

#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>

/* path is relative to dir, which may be AT_FDCWD. Text loses its final newline. */
int file_read(int dir, const char *path, char *text, size_t size);
int file_write(int dir, const char *path, const char *text);
int file_write_u64(int dir, const char *path, uint64_t value);

/* UNKNOWN if the file cannot be read or holds no number. */
uint64_t file_read_u64(int dir, const char *path);

/* Reads the decimal number at *text, after any blanks, and moves past it. UNKNOWN if none. */
uint64_t take_u64(const char **text);

/* The start of the line after the one that text is in, or NULL. */
const char *next_line(const char *text);
