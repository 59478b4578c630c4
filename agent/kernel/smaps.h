/* A process's mappings, and how much of each was used since its accessed bits were cleared. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct mapping {
    uint64_t start;
    uint64_t end;
    uint64_t resident_bytes;
    uint64_t referenced_bytes;
    uint64_t shared_bytes; /* mapped by other processes too */
    uint64_t dirty_bytes;  /* of the rest */
    bool file;
    bool locked;
};

void smaps_parse(FILE *file, void (*take)(const struct mapping *mapping, void *data), void *data);

/* Each takes an open /proc/PID, which goes stale rather than follow a reused number. */
int smaps_read(int process, void (*take)(const struct mapping *mapping, void *data), void *data);
int smaps_clear(int process, bool files, bool anon);
uint64_t process_resident_bytes(int process);
uint64_t process_start_time(int process);
int process_cgroup(int process, char *path, size_t size);

/* Evicts the pages that only this process maps. pidfd is from pidfd_open. */
int process_page_out(int pidfd, uint64_t start, uint64_t bytes);
