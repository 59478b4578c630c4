#include "agent/kernel/limits.h"

#include "common/sysfile.h"
#include "common/units.h"

static uint64_t read_keyed(int dir, const char *file, const char *key)
{
    char text[4096];
    (void)file_read(dir, file, text, sizeof(text));
    return known_or(keyed_u64(text, key, 0), 0);
}

static bool reclaims_itself(int dir)
{
    char text[256];
    (void)file_read(dir, "memory.events.local", text, sizeof(text));
    return known_or(keyed_u64(text, "high ", 0), 0) || known_or(keyed_u64(text, "max ", 0), 0);
}

/* A limit covers its whole subtree, so each kind is counted where it is first met. */
static bool add_guarantee(int dir, const char *path, void *data)
{
    uint64_t least = known_or(file_read_u64(dir, "memory.min"), 0);
    if (least)
        *(uint64_t *)data += min_u64(least, read_keyed(dir, "memory.stat", "file "));
    return !least && path[1] == '\0'; /* a child's guarantee comes out of its parent's */
}

static bool add_unswappable(int dir, const char *path, void *data)
{
    (void)path;
    uint64_t most = file_read_u64(dir, "memory.swap.max");
    if (!known(most))
        return true;
    uint64_t room = sub_u64(most, known_or(file_read_u64(dir, "memory.swap.current"), 0));
    uint64_t anon =
        read_keyed(dir, "memory.stat", "anon ") + read_keyed(dir, "memory.stat", "shmem ");
    *(uint64_t *)data += sub_u64(anon, room);
    return anon <= room;
}

static bool find_self_reclaiming(int dir, const char *path, void *data)
{
    (void)path;
    *(bool *)data = *(bool *)data || reclaims_itself(dir);
    return !*(bool *)data;
}

struct cgroup_limits cgroup_read_limits(int root, bool swaps, bool scanned_by_cgroups)
{
    struct cgroup_limits limits = {0};
    if (root < 0)
        return limits;
    cgroup_walk(root, "/", add_guarantee, &limits.guaranteed_bytes);
    if (swaps)
        cgroup_walk(root, "/", add_unswappable, &limits.unswappable_bytes);
    if (scanned_by_cgroups)
        cgroup_walk(root, "/", find_self_reclaiming, &limits.self_reclaiming);
    return limits;
}

static bool protect_if_self_reclaiming(int dir, const char *path, void *data)
{
    if (!reclaims_itself(dir))
        return true;
    cgroup_add_rank(data, dir, path, RANK_PROTECTED);
    return false;
}

void cgroup_protect_self_reclaiming(int root, struct cgroup_ranks *ranks)
{
    cgroup_walk(root, "/", protect_if_self_reclaiming, ranks);
}
