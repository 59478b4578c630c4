/* What a read costs on a nominal disk. A guest scales this by what its own disks take. */
#pragma once

#include "common/units.h"

/* A small read through virtio from an SSD, and a cloud volume's usual 125 MB/s. */
#define REQUEST_US 100
#define READ_US_PER_MIB 8000

static inline uint64_t nominal_read_us(uint64_t requests, uint64_t bytes)
{
    return requests * REQUEST_US + scale_u64(bytes, READ_US_PER_MIB, MIB);
}
