/* Every filesystem that the kernel has, and whether the tracker can follow it. */
#pragma once

#include "agent/tracker/probes.h"

struct filesystem {
    struct filesystem_sighting seen;
    const char *why_not;   /* NULL if it is followed */
    char place[64];        /* its mount point, or else its device */
    uint64_t cached_bytes; /* if it is not */
    bool abroad;           /* it has no mount in the agent's namespace */
};

/* By device. */
struct filesystems {
    struct filesystem *items;
    size_t count;
};

/*
 * Lists them afresh, and keeps what was known of each unless the mounts have changed. Returns
 * whether any was judged anew, or a negative errno with the list as it was.
 */
int filesystems_refresh(struct filesystems *list, struct probes *probes, bool mounts_changed);
void filesystems_free(struct filesystems *list);

const struct filesystem *filesystems_find(const struct filesystems *list, uint32_t device);

/* No way leads to it. */
void filesystems_give_up(struct filesystems *list, uint32_t device);

/* One that is newer than the list is followed until it is on it. */
bool filesystems_follow(const struct filesystems *list, uint32_t device);

/* Those that are not followed, the largest first, each with why. Without paths, by its device. */
void filesystems_describe(const struct filesystems *list, bool paths, char *text, size_t size);
