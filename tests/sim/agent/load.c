#include "tests/sim/agent/load.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/cleanup.h"

#define CHUNK_BYTES (128 * KIB)
#define ZIPF_EXPONENT 0.99

static void add_request(struct reader *reader, uint64_t offset, uint64_t bytes)
{
    if ((reader->count & (reader->count + 1)) == 0)
        reader->requests =
            reallocarray(reader->requests, 2 * (reader->count + 1), sizeof(*reader->requests));
    if (!reader->requests)
        abort();
    reader->requests[reader->count++] = (struct request){offset, bytes};
}

static void add_in_chunks(struct reader *reader, uint64_t offset, uint64_t bytes)
{
    for (uint64_t done = 0; done < bytes; done += CHUNK_BYTES)
        add_request(reader, offset + done, min_u64(bytes - done, CHUNK_BYTES));
}

struct reader reader_in_sequence(uint64_t file_bytes)
{
    struct reader reader = {.left = UNKNOWN};
    add_in_chunks(&reader, 0, file_bytes);
    return reader;
}

static double next_random(uint64_t *seed)
{
    *seed = *seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (double)(*seed >> 11) / (double)(UINT64_C(1) << 53);
}

struct reader reader_at_random(uint64_t file_bytes, uint64_t record_bytes, size_t count,
                               unsigned one_in)
{
    struct reader reader = {.left = UNKNOWN};
    uint64_t records = file_bytes / record_bytes / one_in;
    for (uint64_t seed = 1; reader.count < count;)
        add_request(&reader,
                    (uint64_t)(next_random(&seed) * (double)records) * one_in * record_bytes,
                    record_bytes);
    return reader;
}

/* By the inverse of the law's integral, which is close to its sum from the first few ranks on. */
struct reader reader_by_zipf(uint64_t file_bytes, uint64_t record_bytes, size_t count)
{
    struct reader reader = {.left = UNKNOWN};
    uint64_t records = file_bytes / record_bytes;
    double low = pow(0.5, 1 - ZIPF_EXPONENT);
    double high = pow((double)records + 0.5, 1 - ZIPF_EXPONENT);
    for (uint64_t seed = 1; reader.count < count;) {
        double rank = pow(low + (high - low) * next_random(&seed), 1 / (1 - ZIPF_EXPONENT));
        add_request(&reader, (clamp_u64(llround(rank), 1, records) - 1) * record_bytes,
                    record_bytes);
    }
    return reader;
}

uint64_t reader_from_trace(const char *path, uint64_t block_bytes, struct reader *reader)
{
    AUTO_FILE FILE *file = fopen(path, "re");
    char line[256];
    uint64_t end = 0;
    *reader = (struct reader){0};
    if (!file)
        perror(path);
    for (size_t number = 1; file && fgets(line, sizeof(line), file); number++) {
        char *rest;
        uint64_t first = strtoull(line, &rest, 10);
        uint64_t blocks = strtoull(rest, &rest, 10);
        if (rest == line && (*line == '\n' || *line == '\r'))
            continue;
        if (!blocks || max_u64(first, blocks) > 1024 * GIB / block_bytes) {
            (void)fprintf(stderr, "%s:%zu: expected a first block and a count, within 1 TiB\n",
                          path, number);
            return 0;
        }
        add_in_chunks(reader, first * block_bytes, blocks * block_bytes);
        end = max_u64(end, (first + blocks) * block_bytes);
    }
    if (file && !end)
        (void)fprintf(stderr, "%s has no request\n", path);
    reader->left = reader->count;
    return end;
}

void reader_run(struct reader *reader, struct cache *cache, uint64_t from_us, uint64_t to_us)
{
    reader->free_at_ns = max_u64(reader->free_at_ns, from_us * 1000);
    while (reader->left && reader->free_at_ns < to_us * 1000) {
        const struct request *request = &reader->requests[reader->next];
        uint64_t now_us = reader->free_at_ns / 1000;
        uint64_t disk_us = cache_read(cache, reader->file, request->offset, request->bytes, now_us);
        reader->free_at_ns +=
            (uint64_t)(1e9 / reader->per_s) + (reader->paced ? 0 : disk_us * 1000);
        reader->left -= known(reader->left);
        reader->pass_began_us = reader->next ? reader->pass_began_us : now_us;
        reader->next = (reader->next + 1) % reader->count;
        if (!reader->next)
            reader->free_at_ns =
                max_u64(reader->free_at_ns, (reader->pass_began_us + reader->period_us) * 1000);
    }
}
