/* The commands that name files. Looking names up can block, so they answer from a worker. */
#pragma once

#include "agent/serve/server.h"

/* Commands for rpc_dispatch. data is the session. */
int query_heat(json_object *arguments, json_object **result, struct error *err, void *data);
int query_track(json_object *arguments, json_object **result, struct error *err, void *data);

/* The session no longer waits for its answer. */
void query_abandon(struct session *session);
