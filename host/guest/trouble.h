/* What keeps a running guest from its terms, or from the size that it needs. */
#pragma once

#include "host/guest/guest.h"

/* A list for status and doctor, each entry with a check, a message and a fix. */
json_object *guest_advice(const struct guest *guest);
