/* The mount table, and files opened by inode in a way that neither hangs nor blocks an unmount. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "agent/heat/records.h"

struct mount {
    uint32_t device; /* as in struct file_id */
    bool xfs;
    bool whole; /* it shows the filesystem from its root */
    char *path;
};

/* One mount for each ext2, ext3, ext4 and XFS filesystem. */
struct mounts {
    struct mount *items;
    size_t count;
};

/* Adds one line of /proc/self/mountinfo, and changes the line. */
void mounts_add_line(struct mounts *mounts, char *line);
int mounts_read(struct mounts *mounts);
void mounts_free(struct mounts *mounts);

/* Opens many files of few filesystems. It can block on a disk, so it is for worker threads. */
struct opener {
    struct mounts mounts;
    const struct mount *mount; /* the one that root is a private copy of */
    int root;
};

void opener_init(struct opener *opener);
void opener_free(struct opener *opener);

/* Read-only, without touching the access time. Returns an fd or a negative errno. */
int opener_open(struct opener *opener, const struct file_id *id);

/* parent helps when the kernel has forgotten the name. -ESTALE if the file is deleted. */
int opener_name(struct opener *opener, const struct file_id *id, const struct file_id *parent,
                char *path, size_t size);

/* A mount point gives its filesystem's id. This can hang on a dead network mount. */
int identify_path(const char *path, struct file_id *id);
const char *identify_error(int error);
