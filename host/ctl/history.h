/* Each guest's recent host memory, and its sparkline. */
#pragma once

#include "host/ctl/canvas.h"

#define HISTORY_SAMPLES 120

/*
 * history maps a UUID to its samples, and may be NULL. Returns its successor, with one more sample
 * for each of guests and without those who have left.
 */
json_object *history_advance(json_object *history, json_object *guests);

/* Prints all of the guest's samples in width columns, on a scale from 0 to its full size. */
void history_print(struct canvas *canvas, json_object *history, json_object *guest, int width);
