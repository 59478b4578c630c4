/* /proc/meminfo, vmstat, buddyinfo, zoneinfo and iomem. */
#pragma once

#include <stdbool.h>

#include "agent/policy/snapshot.h"

/* With deflate-on-OOM the balloon stays inside MemTotal; without it, MemTotal shrinks. */
int memory_parse(const char *meminfo, const char *vmstat, uint64_t page_bytes,
                 bool balloon_in_total, struct memory *memory);
int memory_read(bool balloon_in_total, struct memory *memory);

/* Free memory in blocks below the order. */
uint64_t buddyinfo_parse(const char *text, uint64_t order, uint64_t page_bytes);
uint64_t memory_stranded_bytes(uint64_t order);

/* Free pages on the per-CPU lists: tens of MiB after a burst of frees, from 6.7 on. */
uint64_t zoneinfo_parse(const char *text, uint64_t page_bytes);
uint64_t memory_percpu_free_bytes(void);

struct address_map {
    uint64_t end;          /* of the last range of RAM, or UNKNOWN */
    uint64_t boot_bytes;   /* the RAM that is no device's */
    uint64_t device_bytes; /* all that virtio-mem could plug */
};

struct address_map iomem_parse(const char *text);
struct address_map memory_map(const char *root); /* root is "" but in tests */

bool memory_uses_mglru(void);

/* Blocks until it is done. */
int memory_compact(void);
