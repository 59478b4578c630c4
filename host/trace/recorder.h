/* Appends snapshots to a file from a thread, so that a slow or full disk costs only the recording.
 */
#pragma once

#include "common/loop.h"
#include "host/trace/trace.h"

struct recorder;

struct recorder *recorder_open(struct loop *loop, const char *path, struct error *err);
void recorder_close(struct recorder *recorder); /* takes NULL */

void recorder_append(struct recorder *recorder, json_object *line); /* takes the reference */
const char *recorder_fault(const struct recorder *recorder);        /* or NULL; takes NULL */
