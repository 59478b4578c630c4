#include "agent/tracker/filesystems.h"

#include <errno.h>
#include <string.h>

#include "agent/kernel/mounts.h"
#include "common/cleanup.h"
#include "common/text.h"
#include "common/units.h"

#define MAX_SUPERS 65536 /* a walk that loses the ring ends here */

static int by_device(const void *left, const void *right)
{
    uint32_t a = ((const struct filesystem *)left)->seen.device;
    uint32_t b = ((const struct filesystem *)right)->seen.device;
    return (a > b) - (a < b);
}

const struct filesystem *filesystems_find(const struct filesystems *list, uint32_t device)
{
    const struct filesystem key = {.seen.device = device};
    return list->count ? bsearch(&key, list->items, list->count, sizeof(key), by_device) : NULL;
}

static int list_all(struct probes *probes, struct filesystems *list)
{
    struct filesystem_sighting seen = {0};
    for (unsigned left = MAX_SUPERS; !seen.super || seen.next; left--) {
        if (!left || probes_next_filesystem(probes, &seen) < 0)
            return -EAGAIN;
        if (seen.kind == FILESYSTEM_BARE)
            continue;
        struct filesystem *items = reallocarray(list->items, list->count + 1, sizeof(*items));
        if (!items)
            return -ENOMEM;
        list->items = items;
        items[list->count++] = (struct filesystem){.seen = seen};
    }
    if (list->count)
        qsort(list->items, list->count, sizeof(*list->items), by_device);
    return 0;
}

static void judge(struct filesystem *filesystem, const struct mounts *mounts, struct probes *probes)
{
    const struct mount *mount = mounts_find(mounts, filesystem->seen.device);
    bool blind = strcmp(filesystem->seen.type, "btrfs") == 0 && !probes_know_subvolumes(probes);
    filesystem->abroad = !mount;
    filesystem->why_not = blind ? "its module has no BTF" : NULL;
    text_copy(filesystem->place, sizeof(filesystem->place),
              mount ? mount->path : filesystem->seen.source);
}

int filesystems_refresh(struct filesystems *list, struct probes *probes, bool mounts_changed)
{
    struct filesystems fresh = {0};
    struct mounts mounts = {0};
    int r = list_all(probes, &fresh);
    for (size_t i = 0; i < fresh.count && r >= 0; i++) {
        struct filesystem *filesystem = &fresh.items[i];
        const struct filesystem *old = filesystems_find(list, filesystem->seen.device);
        bool same = old && old->seen.super == filesystem->seen.super;
        if (same)
            *filesystem = *old;
        if (same && !mounts_changed)
            continue;
        if (r == 0 && (r = mounts_read(&mounts)) < 0)
            break;
        judge(filesystem, &mounts, probes);
        r = 1;
    }
    mounts_free(&mounts);
    filesystems_free(r < 0 ? &fresh : list);
    if (r >= 0)
        *list = fresh;
    return r;
}

void filesystems_free(struct filesystems *list)
{
    free(list->items);
    *list = (struct filesystems){0};
}

void filesystems_give_up(struct filesystems *list, uint32_t device)
{
    const struct filesystem *found = filesystems_find(list, device);
    if (found)
        list->items[found - list->items].why_not = "another mount covers it, or root may not enter";
}

bool filesystems_follow(const struct filesystems *list, uint32_t device)
{
    const struct filesystem *filesystem = filesystems_find(list, device);
    return !filesystem || !filesystem->why_not;
}

static int by_size(const void *left, const void *right)
{
    uint64_t a = ((const struct filesystem *)left)->cached_bytes;
    uint64_t b = ((const struct filesystem *)right)->cached_bytes;
    return a == b ? by_device(left, right) : (a < b) - (a > b);
}

/* Every container and many services have a tmpfs of their own, with next to nothing in it. */
static bool is_worth_naming(const struct filesystem *filesystem)
{
    return filesystem->why_not &&
           (filesystem->seen.kind != FILESYSTEM_MEMORY || filesystem->cached_bytes >= MIB);
}

void filesystems_describe(const struct filesystems *list, bool paths, char *text, size_t size)
{
    AUTO_FREE struct filesystem *unfollowed = calloc(list->count + 1, sizeof(*unfollowed));
    size_t count = 0;
    text[0] = '\0';
    if (!unfollowed)
        return;
    for (size_t i = 0; i < list->count; i++)
        if (is_worth_naming(&list->items[i]))
            unfollowed[count++] = list->items[i];
    qsort(unfollowed, count, sizeof(*unfollowed), by_size);
    for (size_t i = 0, length = 0; i < count; i++) {
        size_t room = size - length - strlen("; and 65536 more");
        size_t added = (size_t)snprintf(
            text + length, room, "%s%s (%s, %s): %s", i ? "; " : "",
            paths ? unfollowed[i].place : unfollowed[i].seen.source, unfollowed[i].seen.type,
            format_size(unfollowed[i].cached_bytes).s, unfollowed[i].why_not);
        if (added >= room) {
            (void)snprintf(text + length, size - length, "; and %zu more", count - i);
            return;
        }
        length += added;
    }
}
