/* Requests to ebbd over its control socket. */
#pragma once

#include "common/units.h"
#include "host/control_api.h"
#include "host/ctl/cli.h"
#include "proto/json.h"

#define DAEMON_TIMEOUT_US (15 * SEC) /* longer than ebbd waits for an agent */
#define DAEMON_GLANCE_US (2 * SEC)   /* for those who can carry on without an answer */

/* Takes arguments, which may be NULL. -ECONNREFUSED means that no ebbd listens. */
int daemon_call(const struct invocation *call, const char *command, json_object *arguments,
                uint64_t timeout_us, json_object **result, struct error *err);

/* The guest with this name or UUID in the reply to CONTROL_STATUS, borrowed, or NULL. */
json_object *status_find_guest(json_object *status, const char *name);
