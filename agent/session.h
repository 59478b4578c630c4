/* One conversation in the guest agent protocol: with the host, or with a local command. */
#pragma once

#include "agent/agent.h"
#include "proto/stream.h"

#define COMMAND_TRACK "__ebb_track" /* local only: takes path and tracked */

struct session {
    struct agent *agent;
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

/* closed must call session_free. The fd stays the caller's. */
struct session *session_new(struct agent *agent, int fd, bool local,
                            void (*closed)(struct session *session, int error, void *data),
                            void *data);
void session_free(struct session *session);

/* Runs a cycle now, or in a moment if one has just run. */
void session_freshen(struct agent *agent);

/* Sends a report to each subscriber that is due one. Returns the time until the next is. */
uint64_t sessions_report(struct agent *agent);
void sessions_pressure(struct agent *agent);
