/* Cuts a byte stream into JSON values as the QEMU guest agent does, within limits. */
#pragma once

#include <stddef.h>

#include "proto/json.h"

#define FRAME_RESET 0xFF
#define FRAME_MAX_DEPTH 16
#define FRAME_MAX_GUEST_BYTES ((size_t)64 << 10)   /* on a guest's channel, both ways */
#define FRAME_MAX_CONTROL_BYTES ((size_t)64 << 20) /* replies on the local sockets */

enum frame_result {
    FRAME_MORE,    /* all input is used, and no value is whole yet */
    FRAME_VALUE,   /* *value is the caller's; NULL stands for JSON null */
    FRAME_ERROR,   /* *error says why; the bad value is skipped, and reported once */
    FRAME_RESYNCED /* a FRAME_RESET byte dropped any partial value */
};

struct framer;

struct framer *framer_new(size_t max_bytes);
void framer_free(struct framer *framer);

/* Takes input from *data up to the first result, and advances *data and *size. */
enum frame_result framer_next(struct framer *framer, const char **data, size_t *size,
                              json_object **value, const char **error);
