/* Measures a guest, for the next decision. */
#pragma once

#include "host/guest/guest.h"

/* Brings policy.seen up to date, and starts the measurements that are due. */
void guest_observe(struct guest *guest, const struct cadence *cadence, uint64_t now_us);

/* A new guest gets a moment to be measured and heard, before it is charged in full for neither. */
bool guest_is_ready(const struct guest *guest, uint64_t now_us);
