/* The blocking client of proto/rpc.h. */
#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/loop.h"
#include "common/units.h"
#include "proto/frame.h"
#include "proto/rpc.h"

static int wait_for(int fd, short events, uint64_t deadline_us)
{
    for (;;) {
        uint64_t left_us = sub_u64(deadline_us, monotonic_us());
        if (left_us == 0)
            return -ETIMEDOUT;

        struct pollfd watch = {.fd = fd, .events = events};
        int ready = poll(&watch, 1, (int)min_u64(left_us / MSEC + 1, INT_MAX));
        if (ready > 0)
            return 0;
        if (ready < 0 && errno != EINTR)
            return -errno;
    }
}

static int send_all(int fd, const char *data, size_t size, uint64_t deadline_us)
{
    while (size > 0) {
        int result = wait_for(fd, POLLOUT, deadline_us);
        if (result < 0)
            return result;

        ssize_t sent = send(fd, data, size, MSG_NOSIGNAL | MSG_DONTWAIT);
        if (sent < 0 && errno != EAGAIN && errno != EINTR)
            return -errno;
        if (sent > 0) {
            data += sent;
            size -= (size_t)sent;
        }
    }
    return 0;
}

static bool is_reply(json_object *value)
{
    return json_object_object_get_ex(value, "return", NULL) ||
           json_object_object_get_ex(value, "error", NULL);
}

/* Leaves *reply NULL if data does not complete one. */
static int find_reply(struct framer *framer, const char *data, size_t size, json_object **reply)
{
    while (size > 0 && !*reply) {
        AUTO_JSON json_object *value = NULL;
        const char *cause;

        if (framer_next(framer, &data, &size, &value, &cause) == FRAME_ERROR)
            return -EBADMSG;
        if (is_reply(value))
            *reply = json_object_get(value);
    }
    return 0;
}

static int receive_reply(int fd, uint64_t deadline_us, json_object **reply)
{
    struct framer *framer = framer_new(FRAME_MAX_CONTROL_BYTES);
    int result = framer ? 0 : -ENOMEM;

    while (result == 0 && !*reply && (result = wait_for(fd, POLLIN, deadline_us)) == 0) {
        char chunk[16 * KIB];
        ssize_t size = read(fd, chunk, sizeof(chunk));

        if (size > 0)
            result = find_reply(framer, chunk, (size_t)size, reply);
        else if (size == 0)
            result = -ECONNRESET;
        else if (errno != EAGAIN && errno != EINTR)
            result = -errno;
    }
    framer_free(framer);
    return result;
}

int rpc_call(int fd, const char *command, json_object *arguments, uint64_t timeout_us,
             json_object **result, struct error *err)
{
    AUTO_JSON json_object *request = rpc_request(command, arguments, UNKNOWN);
    AUTO_JSON json_object *reply = NULL;
    uint64_t deadline_us = monotonic_us() + min_u64(timeout_us, INT64_MAX);
    size_t length;
    const char *line = json_line(request, &length);

    *result = NULL;
    int status = request && line ? send_all(fd, line, length, deadline_us) : -ENOMEM;
    if (status == 0)
        status = send_all(fd, "\n", 1, deadline_us);
    if (status == 0 || status == -EPIPE) /* a server that refuses us says why first */
        status = receive_reply(fd, deadline_us, &reply);

    if (status == -ETIMEDOUT)
        return error_set(err, status, "no reply within %s", format_duration(timeout_us).s);
    if (status == -ECONNRESET)
        return error_set(err, status, "the connection closed before the reply");
    if (status == -EBADMSG)
        return error_set(err, status, "the reply is not valid JSON");
    if (status < 0)
        return error_set(err, status, "%s", strerror(-status));

    json_object *returned;
    if (!json_object_object_get_ex(reply, "return", &returned)) {
        json_object *error = json_member(reply, "error", json_type_object);
        return error_set(err, -EREMOTE, "%s", json_get_text(error, "desc", "unknown error"));
    }
    *result = json_object_get(returned);
    return 0;
}
