#include "host/lock.h"

#include <errno.h>
#include <inttypes.h>
#include <libxml/uri.h>
#include <limits.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "common/cleanup.h"
#include "common/log.h"
#include "common/text.h"

/* Where the URI's libvirtd listens, so that every spelling of it comes to the same lock. */
static void socket_of(const char *uri, char path[PATH_MAX])
{
    const char *query = strchr(uri, '?');
    const char *named = query ? strstr(query, "socket=") : NULL;
    const char *runtime = getenv("XDG_RUNTIME_DIR");

    text_copy(path, PATH_MAX, uri);
    if (named) {
        named += strlen("socket=");
        (void)snprintf(path, PATH_MAX, "%.*s", (int)strcspn(named, "&;"), named);
        xmlURIUnescapeString(path, 0, path);
    } else if (strncmp(uri, "qemu", 4) == 0 && strstr(uri, ":///system")) {
        text_copy(path, PATH_MAX, "/run/libvirt/libvirt-sock");
    } else if (strncmp(uri, "qemu", 4) == 0 && strstr(uri, ":///session") && runtime) {
        (void)snprintf(path, PATH_MAX, "%s/libvirt/libvirt-sock", runtime);
    }
}

static uint64_t fnv1a(uint64_t hash, const char *text)
{
    for (; *text; text++)
        hash = (hash ^ (unsigned char)*text) * UINT64_C(0x100000001b3);
    return hash;
}

/* An abstract socket needs no directory that every ebbd may write to, and ends with its process. */
static socklen_t lock_address(const char *uri, struct sockaddr_un *address, uid_t *libvirt_user)
{
    char path[PATH_MAX];
    char real[PATH_MAX];
    struct stat status;
    uint64_t hash = UINT64_C(0xcbf29ce484222325);

    socket_of(uri, path);
    char *slash = path[0] == '/' ? strrchr(path, '/') : NULL;
    if (slash) {
        *slash = '\0';
        if (stat(path, &status) == 0)
            *libvirt_user = status.st_uid;
        hash = fnv1a(hash, realpath(path, real) ? real : path);
        hash = fnv1a(hash, strcmp(slash + 1, "virtqemud-sock") == 0 ? "libvirt-sock" : slash + 1);
    } else {
        hash = fnv1a(hash, path);
    }
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    int length =
        snprintf(address->sun_path + 1, sizeof(address->sun_path) - 1, "ebbd/%016" PRIx64, hash);
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + length);
}

int lock_libvirt(const char *uri, int *fd, struct error *err)
{
    struct sockaddr_un address;
    struct ucred holder;
    socklen_t holder_size = sizeof(holder);
    uid_t libvirt_user = 0;
    socklen_t size = lock_address(uri, &address, &libvirt_user);

    *fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (*fd < 0)
        return error_set(err, -errno, "cannot make a socket: %s", strerror(errno));
    if (bind(*fd, (struct sockaddr *)&address, size) == 0 && listen(*fd, SOMAXCONN) == 0)
        return 0;

    /* Any user can take the name, and that must not keep root's ebbd from starting. */
    AUTO_FD int probe = *fd;
    *fd = -1;
    if (connect(probe, (struct sockaddr *)&address, size) == 0 &&
        getsockopt(probe, SOL_SOCKET, SO_PEERCRED, &holder, &holder_size) == 0 &&
        (holder.uid == 0 || holder.uid == geteuid() || holder.uid == libvirt_user))
        return error_set(err, -EBUSY,
                         "another ebbd (pid %d) already manages %s; stop that one first",
                         (int)holder.pid, uri);
    log_warn("another user's process holds the lock for %s; make sure that it is no ebbd", uri);
    return 0;
}
