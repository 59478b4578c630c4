/* The size of the pool, when it follows the host. */
#pragma once

#include "host/policy/state.h"

uint64_t pool_size(const struct policy_config *config, const struct host_snapshot *host,
                   uint64_t resident_bytes, uint64_t last_bytes);
