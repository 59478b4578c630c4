/* The format of a recording: one JSON line for each snapshot that the policy saw. */
#pragma once

#include "common/error.h"
#include "host/policy/snapshot.h"
#include "proto/json.h"

#define TRACE_VERSION 1

json_object *trace_encode_host(const struct host_snapshot *host);
void trace_add_guest(json_object *line, const char *name, const struct guest_snapshot *guest);

/* A recording is a file that anyone may have edited, so these check all that the policy trusts. */
int trace_decode_host(json_object *line, struct host_snapshot *host, json_object **guests,
                      struct error *err);
int trace_decode_guest(json_object *json, const char **name, struct guest_snapshot *guest,
                       struct error *err);
