/* The commands of the control socket, for one client. */
#pragma once

#include "host/controller.h"
#include "proto/stream.h"

struct pending;

struct session {
    struct controller *controller;
    struct stream *stream;
    json_object *request;    /* the one that is being run */
    struct pending *pending; /* the one that is answered later */
};

void session_run(struct session *session, json_object *request);
void session_end(struct session *session); /* cancels what is pending */
