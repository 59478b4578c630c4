#include "common/socket.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "common/cleanup.h"
#include "common/text.h"

static int new_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static int take_fd(int *fd)
{
    int taken = *fd;
    *fd = -1;
    return taken;
}

int socket_connect(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    AUTO_FD int file = -1;

    if (!*path)
        return -ENOENT;
    if (strlen(path) < sizeof(address.sun_path)) {
        text_copy(address.sun_path, sizeof(address.sun_path), path);
    } else {
        file = open(path, O_PATH | O_CLOEXEC);
        if (file < 0)
            return -errno;
        (void)snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d", file);
    }

    AUTO_FD int fd = new_socket();
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        return -errno;
    return take_fd(&fd);
}

/* A failure here shows, with its cause, when the socket is bound. */
static void make_parents(const char *path)
{
    char parent[PATH_MAX];

    text_copy(parent, sizeof(parent), path);
    for (char *slash = strchr(parent + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        (void)mkdir(parent, 0755);
        *slash = '/';
    }
}

static int remove_stale(const char *path, struct error *err)
{
    struct stat status;

    if (lstat(path, &status) < 0)
        return 0;
    if (!S_ISSOCK(status.st_mode))
        return error_set(err, -EEXIST, "%s exists and is not a socket; choose another path", path);

    AUTO_FD int probe = socket_connect(path);
    if (probe >= 0 || probe == -EAGAIN)
        return error_set(err, -EADDRINUSE,
                         "%s is in use; stop the program that listens there, or choose another "
                         "path",
                         path);
    if (probe != -ECONNREFUSED || unlink(path) < 0) {
        int cause = probe == -ECONNREFUSED ? errno : -probe;
        return error_set(err, -cause, "cannot replace %s: %s; remove it, or choose another path",
                         path, strerror(cause));
    }
    return 0;
}

int socket_listen(const char *path, mode_t mode, struct error *err)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (!*path || strlen(path) >= sizeof(address.sun_path))
        return error_set(err, -ENAMETOOLONG, "'%s': a socket's path must have 1 to %zu bytes", path,
                         sizeof(address.sun_path) - 1);
    text_copy(address.sun_path, sizeof(address.sun_path), path);
    make_parents(path);
    int result = remove_stale(path, err);
    if (result < 0)
        return result;

    /* Nobody can connect before listen(), and the mode is right by then. */
    AUTO_FD int fd = new_socket();
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0 ||
        chmod(path, mode) < 0 || listen(fd, SOMAXCONN) < 0) {
        int cause = errno;
        return error_set(err, -cause,
                         "cannot listen on %s: %s; choose a path that you can write to", path,
                         strerror(cause));
    }
    return take_fd(&fd);
}
