/* What cgroups' limits and guarantees mean for memory that the agent or a balloon could take. */
#pragma once

#include "agent/kernel/cgroup.h"

struct cgroup_limits {
    uint64_t guaranteed_bytes;  /* cache under memory.min */
    uint64_t unswappable_bytes; /* anonymous memory past memory.swap.max */
    bool self_reclaiming;       /* some cgroup has reclaimed at its own memory.high or memory.max */
};

/* The two flags say which walks over all cgroups can find anything. */
struct cgroup_limits cgroup_read_limits(int root, bool swaps, bool scanned_by_cgroups);

/* Protects the cgroups that have reclaimed at their own limits, since that clears accessed bits. */
void cgroup_protect_self_reclaiming(int root, struct cgroup_ranks *ranks);
