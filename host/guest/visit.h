/* A guest's calls to libvirt: one at a time, off the loop, and noticed when they hang. */
#pragma once

#include "host/guest/guest.h"

void visit_request(struct guest *guest, unsigned tasks);
void visit_resize(struct guest *guest, uint64_t target_bytes); /* replaces a queued target */

/* The guest is going. A call that still runs ends by itself. */
void visit_abandon(struct guest *guest);

bool visit_hangs(const struct guest *guest, uint64_t now_us);
bool visit_blocks_connection(const struct guest *guest, uint64_t now_us);

/* Writes down who holds the balloon, if that has changed. */
void visit_record_owner(const struct guest *guest);
