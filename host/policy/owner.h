/*
 * Tells ebb's own balloon from an operator's. libvirt shows a balloon's size but not its target,
 * nor who set it, so this follows the size, and marks each target of ebb's by its odd ending.
 */
#pragma once

#include "common/units.h"

struct balloon_owner {
    uint64_t size_bytes;
    uint64_t operator_bytes; /* the size to go back to */
    uint64_t target_bytes;   /* UNKNOWN unless ebb holds the balloon, or is letting go of it */
    uint64_t low_bytes;      /* the range in which ebb's own targets explain the size */
    uint64_t high_bytes;
    uint64_t changed_us;
    bool overran; /* it was out of memory above that size, so it has opened the balloon itself */
    bool foreign; /* it has moved for somebody else, and has not yet come to rest */
};

/*
 * The marked size nearest to target_bytes within the floor and the ceiling, or the target itself
 * if there is none. The mark travels with a guest that migrates or is saved while it is held.
 */
uint64_t owner_mark(uint64_t target_bytes, uint64_t floor_bytes, uint64_t ceiling_bytes);
bool owner_is_marked(uint64_t size_bytes);

/* What an earlier ebbd wrote down about a balloon that it held. */
struct balloon_record {
    uint64_t operator_bytes;
    uint64_t exact_bytes; /* its target, if that could not be marked; otherwise UNKNOWN */
};

/* record may be NULL. stored_bytes is the size in the domain's stored XML, or its maximum. */
void owner_init(struct balloon_owner *owner, uint64_t size_bytes, uint64_t stored_bytes,
                const struct balloon_record *record, uint64_t now_us);

/* Follows owner_init for a guest that may have grown from own_bytes. */
void owner_init_grown(struct balloon_owner *owner, uint64_t own_bytes);

/* The balloon that moves is the one that the guest started with, on its way to stored_bytes. */
void owner_booted(struct balloon_owner *owner, uint64_t stored_bytes);

/* Returns false if there is nothing to write down. */
bool owner_record(const struct balloon_owner *owner, struct balloon_record *record);

void owner_asked(struct balloon_owner *owner, uint64_t target_bytes, uint64_t now_us);
void owner_saw(struct balloon_owner *owner, uint64_t size_bytes, uint64_t now_us);

/* A reboot or the loss of the driver empties the balloon, and leaves its target in force. */
void owner_emptied(struct balloon_owner *owner, uint64_t maximum_bytes);

/* Memory was plugged in or out. Returns the target to ask for again, or UNKNOWN. */
uint64_t owner_resized(struct balloon_owner *owner, uint64_t old_maximum_bytes,
                       uint64_t maximum_bytes);

/* The guest says that at this size it has next to no memory left. */
void owner_ran_out(struct balloon_owner *owner, uint64_t size_bytes);

/* Call while the guest runs, so that a size that has come to rest is judged. */
void owner_settle(struct balloon_owner *owner, uint64_t now_us);
