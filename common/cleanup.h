/* Attributes that release a variable when it leaves its scope. */
#pragma once

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static inline void cleanup_free(void *pointer)
{
    free(*(void **)pointer);
}

static inline void cleanup_fd(const int *fd)
{
    if (*fd >= 0)
        close(*fd);
}

static inline void cleanup_file(FILE **file)
{
    if (*file)
        (void)fclose(*file);
}

static inline void cleanup_dir(DIR **dir)
{
    if (*dir)
        closedir(*dir);
}

#define AUTO_FREE __attribute__((cleanup(cleanup_free), unused))
#define AUTO_FD __attribute__((cleanup(cleanup_fd), unused))
#define AUTO_FILE __attribute__((cleanup(cleanup_file), unused))
#define AUTO_DIR __attribute__((cleanup(cleanup_dir), unused))
