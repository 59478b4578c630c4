#include "agent/kernel/hotplug.h"

#include <string.h>

#include "agent/kernel/file.h"
#include "agent/kernel/memory.h"
#include "agent/kernel/virtio.h"
#include "common/cleanup.h"
#include "common/units.h"

/* The kernel's own default. With more movable memory to the rest, it can run out of its own. */
#define MOVABLE_RATIO 3

/* Before 5.15 the kernel does not keep to that ratio, so all that could be plugged must fit it. */
static bool all_may_be_movable(const char *root)
{
    struct address_map map = memory_map(root);
    return map.device_bytes && map.device_bytes <= MOVABLE_RATIO * map.boot_bytes;
}

static void online_waiting_blocks(const struct tunables *tunables, const char *way)
{
    AUTO_DIR DIR *blocks = open_below(tunables->root, "/sys/devices/system/memory");
    for (const struct dirent *entry; blocks && (entry = readdir(blocks));) {
        char path[PATH_MAX];
        char state[32];
        (void)snprintf(path, sizeof(path), "%s/state", entry->d_name);
        if (file_read(dirfd(blocks), path, state, sizeof(state)) == 0 &&
            strcmp(state, "offline") == 0)
            (void)file_write(dirfd(blocks), path, way);
    }
}

void hotplug_bring_online(struct tunables *tunables, bool on)
{
    uint64_t own = tunables->own[TUNABLE_AUTO_ONLINE].value;
    bool has_policy = known(tunables->own[TUNABLE_ONLINE_POLICY].value);

    /* An administrator who has chosen a zone has the last word. */
    if (!on || own > AUTO_ONLINE_ANY) {
        (void)tunables_set(tunables, TUNABLE_AUTO_ONLINE, UNKNOWN);
        (void)tunables_set(tunables, TUNABLE_ONLINE_POLICY, UNKNOWN);
        return;
    }
    if (has_policy)
        (void)tunables_set(tunables, TUNABLE_ONLINE_POLICY, ONLINE_POLICY_AUTO_MOVABLE);
    if (known(tunables->ours[TUNABLE_AUTO_ONLINE]) || (own == AUTO_ONLINE_ANY && has_policy))
        return;
    bool movable = !has_policy && all_may_be_movable(tunables->root);
    uint64_t way = movable ? AUTO_ONLINE_MOVABLE : AUTO_ONLINE_ANY;
    if (tunables_set(tunables, TUNABLE_AUTO_ONLINE, way) == 0 && own == AUTO_ONLINE_OFF)
        online_waiting_blocks(tunables, movable ? "online_movable" : "online");
}

const char *hotplug_state(const struct tunables *tunables)
{
    enum virtio_device device = virtio_find_mem(tunables->root);
    uint64_t way = tunables_now(tunables, TUNABLE_AUTO_ONLINE);
    bool by_ratio = tunables_now(tunables, TUNABLE_ONLINE_POLICY) == ONLINE_POLICY_AUTO_MOVABLE;

    if (device != VIRTIO_BOUND)
        return device == VIRTIO_ABSENT ? "" : "no-driver";
    if (known_or(way, AUTO_ONLINE_OFF) == AUTO_ONLINE_OFF)
        return "offline";
    return way == AUTO_ONLINE_MOVABLE || (way == AUTO_ONLINE_ANY && by_ratio) ? "movable"
                                                                              : "online";
}
