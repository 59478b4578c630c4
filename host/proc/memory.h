/* The host's own memory. */
#pragma once

#include "host/policy/snapshot.h"

struct host_memory {
    uint64_t total_bytes;
    uint64_t free_bytes;
    uint64_t available_bytes;
    uint64_t shrinkable_bytes; /* what gives way under pressure, and is not in available_bytes */
    uint64_t stall_ppm;
    uint64_t scanned_pages; /* a counter, of reclaim for the host as a whole and not for a cgroup */
    bool swap_in_use;
};

/* Takes the text of meminfo, pressure/memory and ZFS's arcstats. Any of them may be empty. */
void host_memory_parse(const char *meminfo, const char *pressure, const char *arcstats,
                       struct host_memory *memory);
uint64_t host_scanned_pages(const char *vmstat);
void host_memory_read(struct host_memory *memory);
