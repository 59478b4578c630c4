/* The running domains, kept in step with libvirt's listings. */
#pragma once

#include "host/guest/guest.h"

struct roster {
    struct guest **guests; /* sorted by UUID */
    size_t count;
    struct policy_guest **deciding; /* room for count; the controller fills it */
};

/* Returns true if a guest is new, and its process has yet to be looked for. */
bool roster_update(struct roster *roster, struct guest_context *context,
                   const struct listing *listing);
void roster_remove(struct roster *roster, struct guest *guest);
void roster_clear(struct roster *roster);

struct guest *roster_by_uuid(const struct roster *roster, const char *uuid);
struct guest *roster_find(const struct roster *roster, const char *name_or_uuid);
