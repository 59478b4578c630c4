/* ebbctl heat: a guest's file heat, fetched through ebbd. */
#include "host/ctl/canvas.h"
#include "host/ctl/daemon.h"
#include "proto/heat_view.h"

#define DEFAULT_LIMIT 10

int run_heat(const struct invocation *call, struct error *err)
{
    const char *path = call->argument_count > 1 ? call->arguments[1] : NULL;
    if (path && *path != '/') {
        (void)error_set(err, 0, "'%.200s' is relative; give the file's full path in the guest",
                        safe_name(path).s);
        return EXIT_USAGE;
    }

    json_object *arguments = json_object_new_object();
    json_set_text(arguments, "guest", call->arguments[0]);
    json_set_text(arguments, "path", path);
    if (!path)
        json_set_u64(arguments, "limit", known_or(call->limit, DEFAULT_LIMIT));

    AUTO_JSON json_object *reply = NULL;
    if (daemon_call(call, CONTROL_HEAT, arguments, DAEMON_TIMEOUT_US, &reply, err) < 0)
        return EXIT_FAILURE;
    if (call->json)
        print_json(reply);
    else
        heat_view_print(reply, stdout);
    return EXIT_SUCCESS;
}
