/* ebbctl reserve: asks ebbd for room in the pool, and waits until it is there. */
#include "host/ctl/canvas.h"
#include "host/ctl/daemon.h"

#define DEFAULT_TIMEOUT_US (60 * SEC)

static void print_reservation(uint64_t bytes, json_object *reply)
{
    uint64_t all_bytes = json_get_u64(reply, "reserved_bytes");
    if (bytes == 0) {
        puts("Nothing is reserved now.");
        return;
    }
    printf("%s is free, and held for %s", format_size(bytes).s,
           format_duration(json_get_u64(reply, "hold_us")).s);
    if (known(all_bytes) && all_bytes != bytes)
        printf(" (%s is reserved in all)", format_size(all_bytes).s);
    puts(".");
}

int run_reserve(const struct invocation *call, struct error *err)
{
    uint64_t bytes;
    const char *cause = parse_size(call->arguments[0], &bytes);
    if (!cause && bytes > INT64_MAX)
        cause = "no host has that much memory; write a size such as 2G";
    if (!cause && bytes > 0 && bytes < MIB)
        cause = "no guest is that small; write a size such as 2G";
    if (cause) {
        (void)error_set(err, 0, "bad size '%.64s': %s", safe_name(call->arguments[0]).s, cause);
        return EXIT_USAGE;
    }

    uint64_t timeout_us = known_or(call->timeout_us, DEFAULT_TIMEOUT_US);
    json_object *arguments = json_object_new_object();
    json_set_u64(arguments, "bytes", bytes);
    json_set_u64(arguments, "hold_us", call->hold_us);
    json_set_u64(arguments, "timeout_us", timeout_us);

    AUTO_JSON json_object *reply = NULL;
    if (daemon_call(call, CONTROL_RESERVE, arguments, timeout_us + DAEMON_TIMEOUT_US, &reply, err) <
        0)
        return EXIT_FAILURE;
    if (call->json)
        print_json(reply);
    else
        print_reservation(bytes, reply);
    return EXIT_SUCCESS;
}
