#include "agent/kernel/virtio.h"

#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <linux/virtio_balloon.h>
#include <linux/virtio_ids.h>
#include <string.h>

#include "agent/kernel/file.h"
#include "common/cleanup.h"

static int read_attribute(DIR *dir, const struct dirent *entry, const char *name, char *text,
                          size_t size)
{
    char path[PATH_MAX];
    (void)snprintf(path, sizeof(path), "%s/%s", entry->d_name, name);
    return file_read(dirfd(dir), path, text, size);
}

int virtio_find_port(const char *root, const char *name, char *path, size_t size)
{
    AUTO_DIR DIR *dir = open_below(root, "/sys/class/virtio-ports");
    char text[256];
    for (const struct dirent *entry; dir && (entry = readdir(dir));) {
        if (read_attribute(dir, entry, "name", text, sizeof(text)) == 0 &&
            strcmp(text, name) == 0) {
            (void)snprintf(path, size, "/dev/%s", entry->d_name);
            return 0;
        }
    }
    return -ENODEV;
}

/* sysfs shows the negotiated features as a string of 0 and 1, bit 0 first. */
static bool has_feature(const char *features, size_t bit)
{
    return strlen(features) > bit && features[bit] == '1';
}

/*
 * With page_poison on, the kernel fills free pages with a pattern. Reporting is negotiated all the
 * same, and QEMU then drops every report. init_on_free sets the same feature, and does no harm.
 */
static bool poisons_free_pages(const char *root, const char *features)
{
    char path[PATH_MAX];
    char cmdline[4096];
    char *rest = NULL;
    bool poisons = false;
    (void)snprintf(path, sizeof(path), "%s/proc/cmdline", root);
    (void)file_read(AT_FDCWD, path, cmdline, sizeof(cmdline));
    for (char *word = strtok_r(cmdline, " ", &rest); word; word = strtok_r(NULL, " ", &rest))
        if (fnmatch("page[-_]poison=*", word, 0) == 0)
            poisons = fnmatch("*=[1yt]*", word, FNM_CASEFOLD) == 0 ||
                      fnmatch("*=on", word, FNM_CASEFOLD) == 0;
    return poisons && has_feature(features, VIRTIO_BALLOON_F_PAGE_POISON);
}

/* Its features outlast an unloaded driver; the link to the driver does not. */
static enum virtio_device find_device(const char *root, unsigned id, char *features, size_t size)
{
    AUTO_DIR DIR *dir = open_below(root, "/sys/bus/virtio/devices");
    enum virtio_device found = VIRTIO_ABSENT;
    char text[32];
    for (const struct dirent *entry; dir && (entry = readdir(dir));) {
        if (read_attribute(dir, entry, "device", text, sizeof(text)) < 0 ||
            strtoul(text, NULL, 16) != id)
            continue;
        if (read_attribute(dir, entry, "driver", text, sizeof(text)) != -ENOENT) {
            (void)read_attribute(dir, entry, "features", features, size);
            return VIRTIO_BOUND;
        }
        found = VIRTIO_UNBOUND;
    }
    return found;
}

struct balloon virtio_find_balloon(const char *root)
{
    char features[256];
    if (find_device(root, VIRTIO_ID_BALLOON, features, sizeof(features)) != VIRTIO_BOUND)
        return (struct balloon){0};
    return (struct balloon){
        .present = true,
        .reporting = has_feature(features, VIRTIO_BALLOON_F_REPORTING) &&
                     !poisons_free_pages(root, features),
        .deflate_on_oom = has_feature(features, VIRTIO_BALLOON_F_DEFLATE_ON_OOM),
    };
}

enum virtio_device virtio_find_mem(const char *root)
{
    char features[256];
    return find_device(root, VIRTIO_ID_MEM, features, sizeof(features));
}
