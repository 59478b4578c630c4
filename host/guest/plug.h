/* What ebb has plugged into a guest through virtio-mem, and what has come of it. */
#pragma once

#include "host/guest/guest.h"

/* Decides whether ebb drives the device. If so, takes ebb's part out of these new facts. */
void plug_take_facts(struct guest *guest, struct domain_facts *facts);

/* Queues a request for this much beside the operator's own. */
void plug_ask(struct guest *guest, uint64_t bytes);

/* ebb's part of the last request, even if libvirt does not have it yet. */
uint64_t plug_asked_bytes(const struct guest *guest);

/* The most that a report may speak of, and the memory that the guest had as it made this one. */
uint64_t plug_capacity_bytes(const struct guest *guest);
uint64_t plug_take_report(struct guest *guest, uint64_t now_us);

/* Adds ebb's part to the sizes in the guest's snapshot. */
void plug_observe(struct guest *guest);
