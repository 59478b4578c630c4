/* The agent's own process: kept able to run when the guest has no memory left, and its cost. */
#pragma once

#include <stdint.h>

/* Call first: it keeps the allocator and the kernel from hoarding. */
void self_be_frugal(void);

/* Locks the process in memory and hides it from the OOM killer. Logs what it cannot do. */
void self_protect(void);

uint64_t self_resident_bytes(void);
uint64_t self_cpu_us(void);
uint64_t thread_cpu_us(void);
uint64_t uptime_us(void);
