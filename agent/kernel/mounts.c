#include "agent/kernel/mounts.h"

#include <errno.h>
#include <limits.h>
#include <linux/magic.h>
#include <linux/openat2.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include "common/cleanup.h"
#include "common/sysfile.h"
#include "common/units.h"

#define MINOR_BITS 20
#define HANDLE_INO32_GEN 1
#define HANDLE_XFS_INO64_GEN 0x81
#define LOOKUP_TRIES 3

union handle {
    struct file_handle header;
    char room[sizeof(struct file_handle) + MAX_HANDLE_SZ];
};

static uint32_t device_id(uint64_t major_number, uint64_t minor_number)
{
    return (uint32_t)(major_number << MINOR_BITS | minor_number);
}

static bool is_octal(char c)
{
    return c >= '0' && c <= '7';
}

static void unescape(char *path)
{
    char *out = path;
    for (const char *in = path; *in; in++) {
        bool escape = in[0] == '\\' && is_octal(in[1]) && is_octal(in[2]) && is_octal(in[3]);
        *out++ = (char)(escape ? (in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0') : *in);
        in += escape ? 3 : 0;
    }
    *out = '\0';
}

static struct mount *find_mount(const struct mounts *mounts, uint32_t device)
{
    for (size_t i = 0; i < mounts->count; i++)
        if (mounts->items[i].device == device)
            return &mounts->items[i];
    return NULL;
}

void mounts_add_line(struct mounts *mounts, char *line)
{
    enum {
        DEVICE = 2,
        ROOT,
        PATH,
        FIELDS
    };
    char *fields[FIELDS];
    const char *type = strstr(line, " - ");
    bool xfs = type && strncmp(type, " - xfs ", strlen(" - xfs ")) == 0;
    if (!xfs && (!type || strncmp(type, " - ext", strlen(" - ext")) != 0))
        return;
    for (int i = 0; i < FIELDS; i++)
        if (!(fields[i] = strsep(&line, " ")))
            return;
    const char *at = fields[DEVICE];
    uint64_t major_number = take_u64(&at);
    if (*at++ != ':')
        return;
    struct mount mount = {device_id(major_number, take_u64(&at)), xfs,
                          strcmp(fields[ROOT], "/") == 0, NULL};
    struct mount *slot = find_mount(mounts, mount.device);
    if (slot && (slot->whole || !mount.whole))
        return;
    unescape(fields[PATH]);
    if (!slot) {
        struct mount *items = reallocarray(mounts->items, mounts->count + 1, sizeof(*items));
        if (!items)
            return;
        mounts->items = items;
        slot = &items[mounts->count++];
    } else {
        free(slot->path);
    }
    mount.path = strdup(fields[PATH]);
    *slot = mount;
}

int mounts_read(struct mounts *mounts)
{
    AUTO_FILE FILE *file = fopen("/proc/self/mountinfo", "re");
    AUTO_FREE char *line = NULL;
    size_t size = 0;
    *mounts = (struct mounts){0};
    if (!file)
        return -errno;
    while (getline(&line, &size, file) > 0)
        mounts_add_line(mounts, line);
    return 0;
}

void mounts_free(struct mounts *mounts)
{
    for (size_t i = 0; i < mounts->count; i++)
        free(mounts->items[i].path);
    free(mounts->items);
    *mounts = (struct mounts){0};
}

void opener_init(struct opener *opener)
{
    *opener = (struct opener){.root = -1};
    (void)mounts_read(&opener->mounts);
}

void opener_free(struct opener *opener)
{
    cleanup_fd(&opener->root);
    mounts_free(&opener->mounts);
}

/*
 * RESOLVE_CACHED fails rather than ask a filesystem, so a dead server above or on top of the mount
 * cannot hang the lookup. The detached copy is not the mount that umount looks at for users.
 */
static int copy_mount(const struct mount *mount)
{
    struct open_how how = {.flags = O_PATH | O_CLOEXEC, .resolve = RESOLVE_CACHED};
    int fd = -1;
    for (int i = 0; i < LOOKUP_TRIES && fd < 0 && mount->path; i++)
        fd = (int)syscall(SYS_openat2, AT_FDCWD, mount->path, &how, sizeof(how));
    AUTO_FD int copy = open_tree(fd, "", AT_EMPTY_PATH | OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC);
    cleanup_fd(&fd);
    struct statx info;
    if (copy < 0 || statx(copy, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, 0, &info) < 0)
        return -errno;
    if (device_id(info.stx_dev_major, info.stx_dev_minor) != mount->device)
        return -EXDEV;
    fd = openat(copy, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC); /* handles need more than O_PATH */
    return fd < 0 ? -errno : fd;
}

static int open_handle(struct opener *opener, const struct file_id *id, int flags)
{
    const struct mount *mount = find_mount(&opener->mounts, id->device);
    if (!mount)
        return -ENODEV;
    if (mount != opener->mount) {
        cleanup_fd(&opener->root);
        opener->root = copy_mount(mount);
        opener->mount = mount;
    }
    if (opener->root < 0)
        return opener->root;

    union handle handle = {.header.handle_type =
                               mount->xfs ? HANDLE_XFS_INO64_GEN : HANDLE_INO32_GEN};
    uint32_t inode32 = (uint32_t)id->inode;
    size_t width = mount->xfs ? sizeof(id->inode) : sizeof(inode32);
    unsigned char *bytes = (unsigned char *)handle.room + sizeof(handle.header);
    memcpy(bytes, mount->xfs ? (const void *)&id->inode : &inode32, width);
    memcpy(bytes + width, &id->generation, sizeof(id->generation));
    handle.header.handle_bytes = (unsigned)(width + sizeof(id->generation));
    int fd = open_by_handle_at(opener->root, &handle.header, flags | O_CLOEXEC);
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
        if (entry->d_ino != id->inode)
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
        (void)snprintf(path, size, "inode %llu on %s", id->inode, opener->mount->path);
    return 0;
}

static int identify_file(int fd, struct file_id *id)
{
    union handle handle = {.header.handle_bytes = MAX_HANDLE_SZ};
    int mount_id;
    if (name_to_handle_at(fd, "", &handle.header, &mount_id, AT_EMPTY_PATH) < 0)
        return -errno;
    /* In both filesystems' handles the generation comes last. */
    const char *end = handle.room + sizeof(handle.header) + handle.header.handle_bytes;
    memcpy(&id->generation, end - sizeof(id->generation), sizeof(id->generation));
    return 0;
}

int identify_path(const char *path, struct file_id *id)
{
    AUTO_FD int fd = open(path, O_PATH | O_CLOEXEC);
    struct statx info;
    struct statfs filesystem;
    if (fd < 0 ||
        statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &info) < 0)
        return -errno;
    if (S_ISBLK(info.stx_mode)) {
        *id = (struct file_id){HEAT_DEVICE_INODE,
                               device_id(info.stx_rdev_major, info.stx_rdev_minor), 0};
        return 0;
    }
    /* Network filesystems have major 0, and statfs would go to their server. */
    if (info.stx_dev_major == 0 || fstatfs(fd, &filesystem) < 0 ||
        (filesystem.f_type != EXT4_SUPER_MAGIC && filesystem.f_type != XFS_SUPER_MAGIC))
        return -EMEDIUMTYPE;
    *id = (struct file_id){.device = device_id(info.stx_dev_major, info.stx_dev_minor)};
    if (S_ISDIR(info.stx_mode) && (info.stx_attributes & STATX_ATTR_MOUNT_ROOT))
        return 0;
    if (!S_ISREG(info.stx_mode))
        return -EISDIR;
    id->inode = info.stx_ino;
    return identify_file(fd, id);
}

const char *identify_error(int error)
{
    if (error == -EMEDIUMTYPE)
        return "only files on ext2, ext3, ext4 and XFS, and block devices, are tracked";
    if (error == -EISDIR)
        return "this is neither a file nor a mount point; name one of those";
    return strerror(-error);
}
