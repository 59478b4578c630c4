/* What wants an operator's attention, about the host or one guest. */
#pragma once

#include "host/controller.h"

json_object *host_warnings(const struct controller *controller);

/* Sentences. advice is what guest_advice gave. */
json_object *guest_warnings(const struct guest *guest, json_object *advice);
