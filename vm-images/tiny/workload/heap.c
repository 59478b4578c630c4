/* A program whose heap grows at a steady pace. */
#include <unistd.h>

#include "vm-images/tiny/workload/workload.h"

#define PIECE_BYTES ((size_t)4 << 20)

void load_grow_anon(const struct job *job)
{
    size_t count = (job->size_bytes + PIECE_BYTES - 1) / PIECE_BYTES;
    char **pieces = allocate(count * sizeof(*pieces));
    uint64_t start_us = now_us();

    for (size_t i = 0; i < count; i++) {
        uint64_t due_us = start_us + job->period_us * i / count;
        uint64_t began_us = now_us();
        if (began_us < due_us)
            usleep((useconds_t)(due_us - began_us));
        began_us = now_us();
        pieces[i] = allocate(PIECE_BYTES);
        for (size_t at = 0; at < PIECE_BYTES; at += PAGE_BYTES)
            *(size_t *)(pieces[i] + at) = i + at + 1;
        note_duration(job, now_us() - began_us);
        count_chunk(job, PIECE_BYTES);
    }
    job->counters->busy_us = now_us() - start_us;
    for (size_t i = 0; i < count; i++)
        for (size_t at = 0; at < PIECE_BYTES; at += PAGE_BYTES)
            job->counters->errors += *(size_t *)(pieces[i] + at) != i + at + 1;
    job->counters->passes++;
    while (!job->counters->errors)
        pause();
}
