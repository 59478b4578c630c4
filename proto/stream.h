/* JSON values over a non-blocking fd on the loop, with bounded buffers and a bounded rate. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/loop.h"
#include "proto/json.h"

struct stream;

struct stream_limits {
    size_t message_bytes;    /* the largest value taken */
    size_t backlog_bytes;    /* unsent output beyond this closes the stream with -ENOBUFS */
    uint64_t bytes_per_s;    /* reading pauses above either rate; 0 for no limit */
    uint64_t messages_per_s; /* values, errors and resets alike */
};

/* Any callback may free the stream. All but value and closed may be NULL. */
struct stream_handler {
    void (*value)(json_object *value, void *data); /* borrowed */
    void (*malformed)(const char *cause, void *data);
    void (*resynced)(void *data);
    void (*closed)(int error, void *data); /* 0 at end of file; never from inside a send */
};

/* The fd stays the caller's, to close after stream_free: a virtio port outlives its streams. */
struct stream *stream_new(struct loop *loop, int fd, const struct stream_limits *limits,
                          const struct stream_handler *handler, void *data);
void stream_free(struct stream *stream); /* takes NULL */

/* Queues value as one line, and takes the reference. */
int stream_send(struct stream *stream, json_object *value);
int stream_send_reset(struct stream *stream); /* a FRAME_RESET byte */
size_t stream_backlog(const struct stream *stream);
