#include "agent/serve/port.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "agent/kernel/virtio.h"
#include "agent/serve/session.h"
#include "common/log.h"
#include "common/socket.h"

/* With no host, a port polls as hung up without end, so it cannot stay in the loop. */
#define WAIT_FOR_HOST_US (500 * MSEC)
#define WAIT_FOR_PORT_US SEC

struct port {
    struct server *server;
    struct timer *timer;
    struct session *session;
    int fd;
    int last_error;
};

static int open_path(const char *path)
{
    struct stat info;
    if (stat(path, &info) < 0)
        return -errno;
    if (S_ISSOCK(info.st_mode))
        return socket_connect(path);
    if (!S_ISCHR(info.st_mode))
        return -ENOTTY;
    int fd = open(path, O_RDWR | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    return fd < 0 ? -errno : fd;
}

static int open_port(const char *configured, struct error *err)
{
    char found[PATH_MAX];
    const char *path = *configured ? configured : found;
    if (!*configured && virtio_find_port("", EBB_CHANNEL, found, sizeof(found)) < 0)
        return error_set(err, -ENODEV,
                         "there is no virtio-serial port " EBB_CHANNEL
                         ", so the agent runs on its own config; run `ebbctl enable` for this "
                         "guest on the host");
    int fd = open_path(path);
    if (fd >= 0)
        return fd;
    const char *fix = fd == -EBUSY    ? "stop the other program that has it open"
                      : fd == -EACCES ? "run the agent as root"
                      : *configured   ? "check --port, or leave it out to find the port by name"
                                      : "mount devtmpfs on /dev";
    return error_set(err, fd, "cannot open the port %s: %s; %s", path,
                     fd == -ENOTTY ? "it is no character device" : strerror(-fd), fix);
}

static void drop_fd(struct port *port)
{
    if (port->fd >= 0)
        close(port->fd);
    port->fd = -1;
}

/* Opening afresh throws away what was queued for the last host, and copes with an unplug. */
static void on_closed(struct session *session, int error, void *data)
{
    struct port *port = data;
    log_info("the host has gone%s%s", error ? ": " : "", error ? strerror(-error) : "");
    session_free(session);
    port->session = NULL;
    drop_fd(port);
    timer_arm(port->timer, WAIT_FOR_HOST_US / 4);
}

static bool was_unplugged(int fd)
{
    char byte;
    return read(fd, &byte, 0) < 0 && errno == ENODEV;
}

static void check(void *data)
{
    struct port *port = data;
    struct error err;
    if (port->fd < 0 && (port->fd = open_port(port->server->context->config->port, &err)) < 0) {
        if (port->fd != port->last_error)
            log_warn("%s", err.text);
        port->last_error = port->fd;
        timer_arm(port->timer, WAIT_FOR_PORT_US);
        return;
    }
    port->last_error = 0;
    struct pollfd state = {.fd = port->fd, .events = POLLIN};
    if (poll(&state, 1, 0) >= 0 && !(state.revents & POLLHUP))
        port->session = session_new(port->server, port->fd, false, on_closed, port);
    if (port->session) {
        log_info("the host has connected");
        return;
    }
    if (was_unplugged(port->fd))
        drop_fd(port);
    timer_arm(port->timer, WAIT_FOR_HOST_US);
}

struct port *port_open(struct server *server, struct error *err)
{
    int fd = *server->context->config->port ? open_port(server->context->config->port, err) : -1;
    if (*server->context->config->port && fd < 0)
        return NULL;
    struct port *port = calloc(1, sizeof(*port));
    if (!port || !(port->timer = timer_new(server->loop, check, port))) {
        free(port);
        error_set(err, -ENOMEM, "out of memory");
        return NULL;
    }
    port->server = server;
    port->fd = fd;
    timer_arm(port->timer, 0);
    return port;
}

void port_close(struct port *port)
{
    if (!port)
        return;
    if (port->session)
        session_free(port->session);
    drop_fd(port);
    timer_free(port->timer);
    free(port);
}
