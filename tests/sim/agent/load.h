/* What a modelled guest reads. */
#pragma once

#include "tests/sim/agent/cache.h"

struct request {
    uint64_t offset;
    uint64_t bytes;
};

/* It goes through its requests over and over, as fast as its pace and the disk allow. */
struct reader {
    size_t file;
    struct request *requests;
    size_t count;
    double per_s;
    bool paced;         /* it keeps its pace whatever the disk takes */
    uint64_t left;      /* before it stops; UNKNOWN for never */
    uint64_t period_us; /* from the start of one pass to the start of the next, if longer */
    size_t next;
    uint64_t pass_began_us;
    uint64_t free_at_ns;
};

/* These leave the file and the pace to the caller. */
struct reader reader_in_sequence(uint64_t file_bytes);
struct reader reader_at_random(uint64_t file_bytes, uint64_t record_bytes, size_t count,
                               unsigned one_in);
struct reader reader_by_zipf(uint64_t file_bytes, uint64_t record_bytes, size_t count);

/* A line has a first block and a count of blocks. Gives the size of disk that it needs, or 0. */
uint64_t reader_from_trace(const char *path, uint64_t block_bytes, struct reader *reader);

void reader_run(struct reader *reader, struct cache *cache, uint64_t from_us, uint64_t to_us);
