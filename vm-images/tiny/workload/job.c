#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "vm-images/tiny/workload/workload.h"

uint64_t now_us(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

/* xorshift64: the state must not be 0. */
uint64_t next_random(uint64_t *state)
{
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    return *state;
}

void *allocate(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (memory == MAP_FAILED)
        err(EXIT_FAILURE, "cannot allocate %zu bytes", size);
    return memory;
}

int open_or_exit(const char *path, int flags)
{
    int fd = open(path, flags, 0644);

    if (fd < 0)
        err(EXIT_FAILURE, "%s", path);
    return fd;
}

/* Unlike fstat, this works on block devices too. */
size_t file_size(int fd)
{
    off_t size = lseek(fd, 0, SEEK_END);

    if (size <= 0)
        errx(EXIT_FAILURE, "the file is empty");
    return (size_t)size;
}

void count_chunk(const struct job *job, size_t size)
{
    job->counters->chunks++;
    job->counters->bytes += size;
}

void note_duration(const struct job *job, uint64_t duration_us)
{
    if (duration_us > job->counters->longest_us)
        job->counters->longest_us = duration_us;
}

void repeat(const struct job *job, void (*pass)(const struct job *job, void *data), void *data)
{
    for (;;) {
        uint64_t start_us = now_us();
        pass(job, data);
        uint64_t duration_us = now_us() - start_us;

        job->counters->busy_us += duration_us;
        note_duration(job, duration_us);
        if (++job->counters->passes == job->passes)
            return;
        if (duration_us < job->period_us)
            usleep((useconds_t)(job->period_us - duration_us));
    }
}
