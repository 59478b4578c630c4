#include "agent/kernel/hotplug.h"

#include <errno.h>
#include <linux/virtio_ids.h>
#include <stdlib.h>
#include <string.h>

#include "agent/kernel/file.h"
#include "common/cleanup.h"
#include "common/units.h"

/* The kernel's own default. With more movable memory to the rest, it can run out of its own. */
#define MOVABLE_RATIO 3

static DIR *open_sys(const struct tunables *tunables, const char *path)
{
    char full[PATH_MAX];
    (void)snprintf(full, sizeof(full), "%s/sys/%s", tunables->root, path);
    return opendir(full);
}

/* Before 5.15 the kernel does not keep to that ratio, so all that could be plugged must fit it. */
static bool all_may_be_movable(const char *root)
{
    char path[PATH_MAX];
    char text[32768];
    uint64_t boot_bytes = 0;
    uint64_t device_bytes = 0;

    (void)snprintf(path, sizeof(path), "%s/proc/iomem", root);
    (void)file_read(AT_FDCWD, path, text, sizeof(text));
    for (const char *line = text; line; line = next_line(line)) {
        char *at;
        uint64_t first = strtoull(line, &at, 16);
        if (*line == ' ' || *at != '-')
            continue;
        uint64_t bytes = min_u64(sub_u64(strtoull(at + 1, &at, 16), first), GIB << 20);
        if (strncmp(at, " : System RAM", strlen(" : System RAM")) == 0)
            boot_bytes += bytes;
        else if (strncmp(at, " : virtio", strlen(" : virtio")) == 0)
            device_bytes += bytes;
    }
    return device_bytes && device_bytes <= MOVABLE_RATIO * boot_bytes;
}

static void online_waiting_blocks(const struct tunables *tunables, const char *way)
{
    AUTO_DIR DIR *blocks = open_sys(tunables, "devices/system/memory");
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
    AUTO_DIR DIR *devices = open_sys(tunables, "bus/virtio/devices");
    uint64_t way = tunables_now(tunables, TUNABLE_AUTO_ONLINE);
    bool by_ratio = tunables_now(tunables, TUNABLE_ONLINE_POLICY) == ONLINE_POLICY_AUTO_MOVABLE;

    for (const struct dirent *entry; devices && (entry = readdir(devices));) {
        char path[PATH_MAX];
        char text[32];
        (void)snprintf(path, sizeof(path), "%s/device", entry->d_name);
        if (file_read(dirfd(devices), path, text, sizeof(text)) < 0 ||
            strtoul(text, NULL, 16) != VIRTIO_ID_MEM)
            continue;
        (void)snprintf(path, sizeof(path), "%s/driver", entry->d_name);
        if (file_read(dirfd(devices), path, text, sizeof(text)) == -ENOENT)
            return "no-driver";
        if (known_or(way, AUTO_ONLINE_OFF) == AUTO_ONLINE_OFF)
            return "offline";
        return way == AUTO_ONLINE_MOVABLE || (way == AUTO_ONLINE_ANY && by_ratio) ? "movable"
                                                                                  : "online";
    }
    return "";
}
