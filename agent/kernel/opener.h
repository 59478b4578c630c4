/* Files opened by inode, in a way that neither hangs nor blocks an unmount. */
#pragma once

#include "agent/kernel/handles.h"
#include "agent/kernel/mounts.h"

/* Opens many files of few filesystems. It can block on a disk, so it is for worker threads. */
struct opener {
    struct mounts mounts;
    uint32_t device; /* the rest is of this filesystem */
    const struct mount *mount;
    const struct handle_layout *layout;
    int root; /* in a private copy of the mount */
    bool introduced;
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
