/* The replies to __ebb_status and __ebb_explain. See docs/control.md. */
#pragma once

#include "host/controller.h"

json_object *status_encode(const struct controller *controller);
json_object *explanation_encode(const struct guest *guest, uint64_t limit);
