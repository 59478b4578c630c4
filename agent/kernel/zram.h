/* Compressed swap in the guest's own memory, on a zram device that the agent adds for itself. */
#pragma once

#include <stdint.h>

#include "common/error.h"

/*
 * Brings the agent's device to this size; 0 removes it. A note in state_dir lets the next run find
 * it. One whose contents would not fit back into memory is left in place. This can block.
 */
int zram_set(const char *state_dir, uint64_t bytes, struct error *err);
