/*
 * Recordings: one line of JSON for each decision. A thread appends them, so that a slow or full
 * disk costs only the recording.
 */
#pragma once

#include "common/error.h"
#include "common/loop.h"
#include "proto/json.h"

struct recorder;

struct recorder *recorder_open(struct loop *loop, const char *path, struct error *err);
void recorder_close(struct recorder *recorder); /* takes NULL */

void recorder_append(struct recorder *recorder, json_object *line); /* takes the reference */
const char *recorder_fault(const struct recorder *recorder);        /* or NULL; takes NULL */

FILE *recording_open(const char *path, struct error *err);

/*
 * Hands each line to play, which gets NULL for one that is no JSON. An error names the line, and a
 * recording with no lines is one too.
 */
int recording_play(FILE *in, const char *name,
                   int (*play)(json_object *line, void *data, struct error *err), void *data,
                   struct error *err);
