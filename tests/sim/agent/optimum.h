/* The fewest bytes that a cache which knew the future would read. */
#pragma once

#include "tests/sim/agent/load.h"

/* The readers share the cache, and each makes its requests once, over the same time. */
uint64_t optimum_bytes(const struct reader *readers, size_t count, uint64_t cache_bytes);
