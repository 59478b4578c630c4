#include "agent/serve/local.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "agent/serve/session.h"
#include "common/socket.h"

#define MAX_CLIENTS 16

struct local {
    struct server *server;
    char path[SETTING_TEXT_SIZE + sizeof(LOCAL_SOCKET) + 1];
    int fd;
    unsigned clients;
};

static void on_closed(struct session *session, int error, void *data)
{
    (void)error;
    struct local *local = data;
    int fd = session->fd;
    session_free(session);
    close(fd);
    local->clients--;
}

static void on_connect(int listener, int revents, void *data)
{
    (void)revents;
    struct local *local = data;
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    if (local->clients < MAX_CLIENTS && session_new(local->server, fd, true, on_closed, local))
        local->clients++;
    else
        close(fd);
}

int local_open(struct server *server, struct local **opened, struct error *err)
{
    struct local *local = calloc(1, sizeof(*local));
    if (!local)
        return error_set(err, -ENOMEM, "out of memory");
    local->server = server;
    (void)snprintf(local->path, sizeof(local->path), "%s/" LOCAL_SOCKET,
                   server->context->config->state_dir);
    int r = local->fd = socket_listen(local->path, 0600, err);
    if (r == -EADDRINUSE)
        error_set(err, r, "another ebb-agent is running on %s; stop it first", local->path);
    if (r < 0) {
        free(local);
        return r;
    }
    *opened = local;
    r = loop_watch(server->loop, local->fd, POLLIN, on_connect, local);
    return r < 0 ? error_set(err, r, "cannot watch %s", local->path) : 0;
}

void local_close(struct local *local)
{
    if (!local)
        return;
    const struct server *server = local->server;
    for (struct session *session = server->sessions, *next; session; session = next) {
        next = session->next;
        if (session->local)
            on_closed(session, 0, local);
    }
    loop_unwatch(server->loop, local->fd);
    (void)unlink(local->path);
    close(local->fd);
    free(local);
}
