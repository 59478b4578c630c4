/* The pool as a bar with its figures, for status and top. */
#pragma once

#include "host/ctl/canvas.h"

void pool_view_print(struct canvas *canvas, json_object *status);

/* Prints the sentences in the `warnings` of the status, or of a guest behind its name. */
void warnings_print(struct canvas *canvas, json_object *owner);
