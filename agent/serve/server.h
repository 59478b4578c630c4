/* What the port, the local socket and their commands share, and all that they know of the agent. */
#pragma once

#include "agent/engines/engine.h"
#include "agent/tracker/exclusions.h"
#include "proto/stream.h"

#define LOCAL_SOCKET "agent.sock"   /* in state_dir, for root only: it tells file names */
#define COMMAND_TRACK "__ebb_track" /* local only: takes path and tracked */

struct server {
    struct loop *loop;
    struct workers *workers;
    const struct engine_context *context;
    struct exclusions *exclusions;

    void (*freshen)(void *data); /* runs a cycle now, or in a moment if one has just run */
    void (*report)(void *data, struct report *report);
    void (*lease)(void *data, const struct lease *lease);
    void *data;

    struct session *sessions;
    unsigned queries;
};

/* One conversation: with the host, or with a local command. */
struct session {
    struct server *server;
    struct session *next;
    struct stream *stream;
    bool local;
    uint64_t interval_us; /* 0 unless subscribed */
    uint64_t reported_at_us;
    json_object *request_id; /* of the request in hand */
    struct query *query;     /* a heat request that waits for a worker */
    void (*closed)(struct session *session, int error, void *data);
    void *data;
    int fd;
};
