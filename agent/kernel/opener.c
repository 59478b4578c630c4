#include "agent/kernel/opener.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "common/cleanup.h"
#include "common/sysfile.h"

void opener_init(struct opener *opener)
{
    *opener = (struct opener){.root = -ENODEV};
    (void)mounts_read(&opener->mounts);
}

void opener_free(struct opener *opener)
{
    cleanup_fd(&opener->root);
    mounts_free(&opener->mounts);
}

/* The detached copy is not the mount that umount looks at for users. */
static int copy_mount(struct opener *opener)
{
    AUTO_FD int fd = mounts_reach(&opener->mounts, opener->device, &opener->mount);
    if (fd < 0)
        return fd;
    if (!(opener->layout = handle_identify(fd, &(struct file_id){0})))
        return -EOPNOTSUPP;
    AUTO_FD int copy = open_tree(fd, "", AT_EMPTY_PATH | OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC);
    /* Handles need more than O_PATH. */
    int root = copy < 0 ? copy : openat(copy, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return root < 0 ? -errno : root;
}

static int open_handle(struct opener *opener, const struct file_id *id, int flags)
{
    if (id->device != opener->device) {
        cleanup_fd(&opener->root);
        opener->device = id->device;
        opener->introduced = false;
        opener->root = copy_mount(opener);
    }
    if (opener->root < 0)
        return opener->root;

    union handle handle = handle_encode(opener->layout, id);
    int fd = open_by_handle_at(opener->root, &handle.header, flags | O_CLOEXEC);
    if (fd < 0 && errno == ESTALE && !opener->introduced) {
        handles_introduce(opener->layout, opener->root);
        opener->introduced = true;
        fd = open_by_handle_at(opener->root, &handle.header, flags | O_CLOEXEC);
    }
    return fd < 0 ? -errno : fd;
}

static int device_path(uint32_t device, char *path, size_t size)
{
    char uevent[64];
    char text[512];
    (void)snprintf(uevent, sizeof(uevent), "/sys/dev/block/%u:%u/uevent", device >> MINOR_BITS,
                   device & ((1U << MINOR_BITS) - 1));
    int r = file_read(AT_FDCWD, uevent, text, sizeof(text));
    const char *name = strstr(text, "DEVNAME=");
    if (r < 0 || !name)
        return -ESTALE;
    name += strlen("DEVNAME=");
    (void)snprintf(path, size, "/dev/%.*s", (int)strcspn(name, "\n"), name);
    return 0;
}

int opener_open(struct opener *opener, const struct file_id *id)
{
    /* O_NONBLOCK: do not wait for the holder of a file lease. */
    const int flags = O_RDONLY | O_NOATIME | O_NONBLOCK;
    char path[PATH_MAX];
    if (id->inode != HEAT_DEVICE_INODE)
        return open_handle(opener, id, flags);
    int fd = device_path(id->device, path, sizeof(path)) < 0 ? -1 : open(path, flags | O_CLOEXEC);
    return fd < 0 ? -ENODEV : fd;
}

/* The path of an open file, which in a detached copy starts from the mount's root. */
static int path_of(const struct opener *opener, int fd, char *path, size_t size)
{
    char link[32];
    char inside[PATH_MAX];
    (void)snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, inside, sizeof(inside) - 1);
    if (length <= 0)
        return -ENOENT;
    inside[length] = '\0';
    const char *mount = strcmp(opener->mount->path, "/") == 0 ? "" : opener->mount->path;
    (void)snprintf(path, size, "%s%s", mount, length == 1 ? "" : inside);
    return length == 1 ? -ENOENT : 0;
}

/* The kernel always rebuilds a directory's path, but not a file's. */
static int name_in_parent(struct opener *opener, const struct file_id *id,
                          const struct file_id *parent, char *path, size_t size)
{
    int fd = parent->inode ? open_handle(opener, parent, O_RDONLY | O_DIRECTORY | O_NOATIME) : -1;
    AUTO_DIR DIR *dir = fd < 0 ? NULL : fdopendir(fd);
    if (!dir)
        cleanup_fd(&fd);
    for (const struct dirent *entry; dir && (entry = readdir(dir));) {
        if (entry->d_ino != handle_inode(opener->layout, id))
            continue;
        (void)path_of(opener, fd, path, size);
        size_t length = strlen(path);
        (void)snprintf(path + length, size - length, "/%s", entry->d_name);
        return 0;
    }
    return -ENOENT;
}

int opener_name(struct opener *opener, const struct file_id *id, const struct file_id *parent,
                char *path, size_t size)
{
    if (id->inode == HEAT_DEVICE_INODE)
        return device_path(id->device, path, size);
    AUTO_FD int fd = open_handle(opener, id, O_PATH);
    if (fd < 0)
        return fd;
    if (path_of(opener, fd, path, size) < 0 && name_in_parent(opener, id, parent, path, size) < 0)
        (void)snprintf(path, size, "inode %llu on %s", handle_inode(opener->layout, id),
                       opener->mount->path);
    return 0;
}

/* On btrfs, stat gives each subvolume a device number that the kernel's superblock does not have.
 */
static int device_of_mount(uint64_t id, uint32_t *device)
{
    struct mounts mounts;
    int r = mounts_read(&mounts);
    size_t at = 0;
    while (at < mounts.count && mounts.items[at].id != id)
        at++;
    if (at < mounts.count && mounts.items[at].local)
        *device = mounts.items[at].device;
    else if (r == 0)
        r = -EMEDIUMTYPE;
    mounts_free(&mounts);
    return r;
}

int identify_path(const char *path, struct file_id *id)
{
    AUTO_FD int fd = open(path, O_PATH | O_CLOEXEC);
    struct statx info;
    if (fd < 0 ||
        statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_MNT_ID, &info) < 0)
        return -errno;
    *id =
        (struct file_id){HEAT_DEVICE_INODE, device_id(info.stx_rdev_major, info.stx_rdev_minor), 0};
    if (S_ISBLK(info.stx_mode))
        return 0;
    int r = device_of_mount(info.stx_mnt_id, &id->device);
    if (r < 0 || !handle_identify(fd, id))
        return r < 0 ? r : -EMEDIUMTYPE;
    if (S_ISDIR(info.stx_mode) && (info.stx_attributes & STATX_ATTR_MOUNT_ROOT))
        *id = (struct file_id){.device = id->device};
    else if (!S_ISREG(info.stx_mode))
        return -EISDIR;
    return 0;
}

const char *identify_error(int error)
{
    if (error == -EMEDIUMTYPE)
        return "only block devices, tmpfs, and local filesystems with file handles are tracked";
    if (error == -EISDIR)
        return "this is neither a file nor a mount point; name one of those";
    return strerror(-error);
}
