#include "host/trace/trace.h"

#include <errno.h>
#include <inttypes.h>

#include "host/virt/metadata.h"
#include "proto/messages.h"

#define FIGURE_MOST (UINT64_C(1) << 52) /* 4 PiB, or 142 years: sums of these do not overflow */

json_object *trace_encode_host(const struct host_snapshot *host)
{
    json_object *line = json_object_new_object();
    json_set_u64(line, "ebb_trace", TRACE_VERSION);
#define X(name) json_set_u64(line, #name, host->name);
    HOST_FIGURES(X)
#undef X
    json_set(line, "guests", json_object_new_array());
    return line;
}

static json_object *encode_signals(const struct guest_signals *signals)
{
    json_object *json = json_object_new_object();
    json_object *idle = json_object_new_array();
#define X(name) json_set_u64(json, #name, signals->name);
    SIGNAL_FIGURES(X)
#undef X
    for (size_t i = 0; i < IDLE_AGE_COUNT && idle; i++)
        json_object_array_add(idle, known(signals->idle_bytes[i])
                                        ? json_object_new_uint64(signals->idle_bytes[i])
                                        : NULL);
    json_set(json, "idle_bytes", idle);
    json_set(json, "curve", curve_encode(&signals->curve));
    return json;
}

static void set_flag(json_object *json, const char *name, bool value)
{
    if (value)
        json_set_bool(json, name, true);
}

void trace_add_guest(json_object *line, const char *name, const struct guest_snapshot *guest)
{
    json_object *json = json_object_new_object();
    char policy[METADATA_TEXT_SIZE];

    metadata_format(&guest->terms, policy);
    json_set_text(json, "name", name);
    json_set_text(json, "policy", policy);
#define X(name) json_set_u64(json, #name, guest->name);
    GUEST_FIGURES(X)
#undef X
#define X(name) set_flag(json, #name, guest->name);
    GUEST_FLAGS(X)
#undef X
    json_set(json, "signals", encode_signals(&guest->signals));
    json_append(json_member(line, "guests", json_type_array), json);
}

static uint64_t figure(json_object *json, const char *name)
{
    uint64_t value = json_get_u64(json, name);
    return value <= FIGURE_MOST ? value : UNKNOWN;
}

int trace_decode_host(json_object *line, struct host_snapshot *host, json_object **guests,
                      struct error *err)
{
    uint64_t version = json_get_u64(line, "ebb_trace");
    if (known(version) && version != TRACE_VERSION)
        return error_set(
            err, -EINVAL,
            "the recording has version %" PRIu64 "; replay it with the ebbd that made it", version);
#define X(name) host->name = figure(line, #name);
    HOST_FIGURES(X)
#undef X
    *guests = json_member(line, "guests", json_type_array);
    if (!known(version) || !known(host->now_us) || !*guests)
        return error_set(err, -EINVAL, "this is no snapshot; make a recording with --record FILE");
    return 0;
}

static void decode_signals(json_object *json, struct guest_signals *signals)
{
    json_object *idle = json_member(json, "idle_bytes", json_type_array);
#define X(name) signals->name = figure(json, #name);
    SIGNAL_FIGURES(X)
#undef X
    for (size_t i = 0; i < IDLE_AGE_COUNT; i++) {
        uint64_t bytes = idle ? json_as_u64(json_object_array_get_idx(idle, i)) : UNKNOWN;
        signals->idle_bytes[i] = bytes <= FIGURE_MOST ? bytes : UNKNOWN;
    }
    curve_decode(json_member(json, "curve", json_type_object), &signals->curve);
}

int trace_decode_guest(json_object *json, const char **name, struct guest_snapshot *guest,
                       struct error *err)
{
    guest_snapshot_clear(guest);
#define X(name) guest->name = figure(json, #name);
    GUEST_FIGURES(X)
#undef X
#define X(name) guest->name = json_get_bool(json, #name, false);
    GUEST_FLAGS(X)
#undef X
    decode_signals(json_member(json, "signals", json_type_object), &guest->signals);

    *name = json_get_text(json, "name", NULL);
    if (!*name || !known(guest->maximum_bytes))
        return error_set(err, -EINVAL, "a guest lacks its name or its maximum_bytes");
    return metadata_parse(json_get_text(json, "policy", "<policy/>"), &guest->terms, err);
}
