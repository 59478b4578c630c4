#include "host/ctl/daemon.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <strings.h>

#include "common/cleanup.h"
#include "common/socket.h"
#include "host/ctl/list.h"
#include "proto/rpc.h"

/* A user with no ebbd of their own means the system's. */
static const char *default_socket(char path[PATH_MAX])
{
    const char *runtime = getenv("XDG_RUNTIME_DIR");
    if (geteuid() == 0 || !runtime || !*runtime)
        return CONTROL_SYSTEM_SOCKET;
    (void)snprintf(path, PATH_MAX, "%s/" CONTROL_USER_SOCKET, runtime);
    return access(path, F_OK) == 0 ? path : CONTROL_SYSTEM_SOCKET;
}

static int explain_failure(int code, const char *path, struct error *err)
{
    switch (-code) {
    case ENOENT:
    case ECONNREFUSED:
        return error_set(err, -ECONNREFUSED,
                         "ebbd is not running at %.200s; start it with 'systemctl start ebbd', "
                         "or name its socket with --socket",
                         path);
    case EACCES:
    case EPERM:
        return error_set(err, code,
                         "no permission to use %.200s; run as root, or join the group that "
                         "[control] group names in ebbd.conf",
                         path);
    case ETIMEDOUT:
    case EAGAIN:
        return error_set(err, code,
                         "ebbd does not answer at %.200s; see 'journalctl -u ebbd', and restart it",
                         path);
    default:
        return error_set(err, code,
                         "cannot talk to ebbd at %.200s: %s; check the path, and see "
                         "'journalctl -u ebbd'",
                         path, strerror(-code));
    }
}

int daemon_call(const struct invocation *call, const char *command, json_object *arguments,
                uint64_t timeout_us, json_object **result, struct error *err)
{
    char buffer[PATH_MAX];
    const char *path = call->socket ? call->socket : default_socket(buffer);
    AUTO_FD int fd = socket_connect(path);
    if (fd < 0) {
        json_object_put(arguments);
        return explain_failure(fd, path, err);
    }
    int code = rpc_call(fd, command, arguments, timeout_us, result, err);
    return code < 0 && code != -EREMOTE ? explain_failure(code, path, err) : code;
}

json_object *status_find_guest(json_object *status, const char *name)
{
    json_object *guests = list_of(status, "guests");
    for (size_t i = 0; i < list_length(guests); i++) {
        json_object *guest = list_at(guests, i);
        if (strcmp(json_get_text(guest, "name", ""), name) == 0 ||
            strcasecmp(json_get_text(guest, "uuid", "-"), name) == 0)
            return guest;
    }
    return NULL;
}
