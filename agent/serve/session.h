/* Speaks the guest agent protocol on one connection. */
#pragma once

#include "agent/serve/server.h"

/* closed must call session_free. The fd stays the caller's. */
struct session *session_new(struct server *server, int fd, bool local,
                            void (*closed)(struct session *session, int error, void *data),
                            void *data);
void session_free(struct session *session);

/* Sends a report to each subscriber that is due one. Returns the time until the next is. */
uint64_t sessions_report(struct server *server);
void sessions_pressure(struct server *server);
