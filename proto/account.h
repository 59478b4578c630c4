/* A guest's memory by kind: what is in use, what is leaving, and what stays and why. */
#pragma once

#include <stdio.h>

#include "proto/json.h"

/* X(name, fate, what) for each kind. With free memory and the balloon they add up to the guest. */
#define ACCOUNT_KINDS(X)                                                                 \
    X(programs, IN_USE, "programs and tmpfs")                                            \
    X(cache, IN_USE, "file cache")                                                       \
    X(names, IN_USE, "names and inodes")                                                 \
    X(kernel, IN_USE, "the kernel's own, zram and ZFS's cache")                          \
    X(cold_programs, LEAVING, "programs and tmpfs, to swap")                             \
    X(cold_cache, LEAVING, "file cache")                                                 \
    X(cold_names, LEAVING, "names and inodes, as far as they prove unused")              \
    X(no_swap, STAYING, "programs and tmpfs, with no swap to go to")                     \
    X(written_out, STAYING, "in swap already, and freed when the kernel needs room")     \
    X(mapped, STAYING, "mapped files, between pages in use")                             \
    X(kept, STAYING, "kept by the agent's config or a cgroup, or refused by the kernel") \
    X(not_followed, STAYING, "file cache of unknown age, which the agent cannot follow") \
    X(stuck_names, STAYING, "names and inodes, which cannot go without other memory in use")

struct account {
#define X(name, fate, what) uint64_t name##_bytes;
    ACCOUNT_KINDS(X)
#undef X
};

uint64_t account_total_bytes(const struct account *account); /* 0 if there is none */

/* A kind with nothing in it is left out, and an empty account is NULL. */
json_object *account_encode(const struct account *account);
void account_decode(json_object *json, struct account *account);

/* A line for each kind that holds 1 MiB or more, each after the indent. */
void account_print(const struct account *account, const char *indent, FILE *out);
