#include "host/serve/control.h"

#include <errno.h>
#include <grp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/socket.h"
#include "host/serve/commands.h"
#include "proto/frame.h"
#include "proto/rpc.h"

#define CLIENTS_MOST 64

struct client {
    struct session session; /* free while its stream is NULL */
    int fd;
    uint64_t active_us;
};

struct control {
    struct controller *controller;
    char *path;
    int fd;
    struct timer *timer;
    struct client clients[CLIENTS_MOST];
};

static void dismiss(struct client *client)
{
    if (!client->session.stream)
        return;
    session_end(&client->session);
    stream_free(client->session.stream);
    client->session.stream = NULL;
    close(client->fd);
}

static void on_request(json_object *request, void *data)
{
    struct client *client = data;
    client->active_us = monotonic_us();
    session_run(&client->session, request);
}

static void on_malformed(const char *cause, void *data)
{
    const struct client *client = data;
    stream_send(client->session.stream, rpc_parse_error(cause));
}

static void on_closed(int error, void *data)
{
    (void)error;
    dismiss(data);
}

/* When every place is taken, the client that has been idle for longest makes room. */
static struct client *find_place(struct control *control)
{
    struct client *idlest = NULL;
    for (size_t i = 0; i < CLIENTS_MOST; i++) {
        struct client *client = &control->clients[i];
        if (!client->session.stream)
            return client;
        if (!client->session.pending && (!idlest || client->active_us < idlest->active_us))
            idlest = client;
    }
    if (idlest)
        dismiss(idlest);
    return idlest;
}

static void admit(struct control *control, int fd)
{
    static const struct stream_handler handler = {
        .value = on_request, .malformed = on_malformed, .closed = on_closed};
    static const struct stream_limits limits = {.message_bytes = 8 * KIB,
                                                .backlog_bytes = FRAME_MAX_CONTROL_BYTES / 2,
                                                .bytes_per_s = MIB,
                                                .messages_per_s = 100};
    struct client *client = find_place(control);

    if (client) {
        *client = (struct client){{.controller = control->controller}, fd, monotonic_us()};
        client->session.stream =
            stream_new(control->controller->context.loop, fd, &limits, &handler, client);
    }
    if (!client || !client->session.stream)
        close(fd);
}

static void on_connection(int listener, int revents, void *data)
{
    struct control *control = data;
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    (void)revents;

    if (fd >= 0) {
        admit(control, fd);
    } else if (errno == EMFILE || errno == ENFILE) {
        /* The connection stays in the queue, and would wake the loop without end. */
        loop_unwatch(control->controller->context.loop, listener);
        timer_arm(control->timer, SEC);
    }
}

static void listen_again(void *data)
{
    struct control *control = data;
    if (loop_watch(control->controller->context.loop, control->fd, POLLIN, on_connection, control) <
        0)
        timer_arm(control->timer, SEC);
}

static int open_to_group(const char *path, const char *name, struct error *err)
{
    const struct group *group = getgrnam(name);
    if (!group)
        return error_set(err, -ENOENT,
                         "there is no group '%s'; add it, or change group in [control]", name);
    if (chown(path, (uid_t)-1, group->gr_gid) < 0 || chmod(path, 0660) < 0)
        return error_set(err, -errno, "cannot give %s to the group '%s': %s; run ebbd as root",
                         path, name, strerror(errno));
    return 0;
}

struct control *control_open(struct controller *controller, const char *path, const char *group,
                             struct error *err)
{
    struct control *control = calloc(1, sizeof(*control));
    error_set(err, -ENOMEM, "out of memory");
    if (!control)
        return NULL;
    control->controller = controller;
    control->path = strdup(path);
    control->timer = timer_new(controller->context.loop, listen_again, control);
    control->fd = control->path && control->timer ? socket_listen(path, 0600, err) : -1;
    if (control->fd < 0 || (*group && open_to_group(path, group, err) < 0)) {
        control_close(control);
        return NULL;
    }
    listen_again(control);
    return control;
}

void control_close(struct control *control)
{
    if (!control)
        return;
    for (size_t i = 0; i < CLIENTS_MOST; i++)
        dismiss(&control->clients[i]);
    if (control->fd >= 0) {
        loop_unwatch(control->controller->context.loop, control->fd);
        close(control->fd);
        (void)unlink(control->path);
    }
    timer_free(control->timer);
    free(control->path);
    free(control);
}
