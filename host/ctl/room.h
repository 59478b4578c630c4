/* What enable --grow-to does to a domain's XML: the term, and virtio-mem for what it lacks. */
#pragma once

#include <libxml/tree.h>
#include <stdint.h>

#include "common/error.h"

int room_make(xmlNode *domain, uint64_t grow_to_bytes, struct error *err);

/* undo has the notes that room_make left, if it ran. */
void room_remove(xmlNode *domain, const xmlNode *undo);
