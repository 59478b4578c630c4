/* A guest's start, its end, and the events in between. */
#pragma once

#include "host/guest/guest.h"

struct guest *guest_new(struct guest_context *context, const struct listed_domain *domain);
void guest_free(struct guest *guest);

void guest_take_event(struct guest *guest, enum event_kind kind);
void guest_add_pid(struct guest *guest, pid_t pid);
