/* Requests, replies and events in the QEMU guest agent's shape. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/error.h"
#include "proto/json.h"

struct rpc_command {
    const char *name;
    /*
     * arguments is borrowed, and NULL if the request had none. Returns 0 and sets *result (NULL
     * stands for {}), or a negative errno with err, or RPC_LATER.
     */
    int (*run)(json_object *arguments, json_object **result, struct error *err, void *data);
};

/* The command answers later by itself, with rpc_return or rpc_error and the request's id. */
#define RPC_LATER 1

struct rpc_reply {
    json_object *message; /* the caller's; NULL after RPC_LATER */
    bool delimited;       /* a FRAME_RESET byte goes before it */
};

/* Serves guest-ping, guest-info, guest-sync and guest-sync-delimited itself, then commands. */
struct rpc_reply rpc_dispatch(const struct rpc_command *commands, size_t count,
                              json_object *request, void *data);

/* These take the references to arguments, result and data (each may be NULL), and borrow id. */
json_object *rpc_request(const char *command, json_object *arguments, uint64_t id); /* or UNKNOWN */
json_object *rpc_return(json_object *result, json_object *id);
json_object *rpc_error(const char *error_class, const char *description, json_object *id);
json_object *rpc_event(const char *name, json_object *data);

/* The answer to bad JSON. qemu-ga gives it for a FRAME_RESET byte too: pass NULL for that. */
json_object *rpc_parse_error(const char *cause);

/*
 * For command-line clients: one request on a blocking basis, skipping events. Takes arguments.
 * An error reply gives -EREMOTE with its description in err.
 */
int rpc_call(int fd, const char *command, json_object *arguments, uint64_t timeout_us,
             json_object **result, struct error *err);
