/* The metrics, from the last snapshot. See docs/metrics.md. */
#pragma once

#include "host/controller.h"

/* Returns text to free, which has no NUL at its end, or NULL for lack of memory. */
char *metrics_render(const struct controller *controller, size_t *length);
