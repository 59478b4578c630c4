/* Replays a list of reads at an even pace, so that every method sees the same requests. */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "vm-images/tiny/workload/workload.h"

#define SECTOR_BYTES ((size_t)512)
#define AHEAD_US 5000 /* an emulated guest cannot sleep between any two reads and keep up */

/* tests/vm/harness/reads.py writes this layout. */
struct request {
    uint32_t sector;
    uint32_t sectors;
};

static void read_request(const struct job *job, int fd, char *buffer, struct request request)
{
    size_t end = ((size_t)request.sector + request.sectors) * SECTOR_BYTES;

    for (size_t at = request.sector * SECTOR_BYTES; at < end; at += job->block_bytes) {
        size_t size = end - at < job->block_bytes ? end - at : job->block_bytes;
        if (pread(fd, buffer, size, (off_t)at) != (ssize_t)size)
            err(EXIT_FAILURE, "%s", job->path);
        count_chunk(job, size);
    }
}

void load_replay(const struct job *job)
{
    if (!job->control_path)
        errx(EXIT_FAILURE, "--control is missing");
    int fd = open_or_exit(job->path, O_RDONLY);
    int list_fd = open_or_exit(job->control_path, O_RDONLY);
    size_t count = file_size(list_fd) / sizeof(struct request);
    FILE *list = fdopen(list_fd, "r");
    char *buffer = allocate(job->block_bytes);
    uint64_t start_us = now_us();
    uint64_t seen_us = start_us;
    struct request request;

    if (!list || fseek(list, 0, SEEK_SET) < 0 || posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM) != 0)
        err(EXIT_FAILURE, "%s", job->path);
    for (size_t i = 0; fread(&request, sizeof(request), 1, list) == 1; i++) {
        uint64_t due_us = start_us + job->period_us * i / count;
        if (due_us > seen_us + AHEAD_US && due_us > (seen_us = now_us()))
            usleep((useconds_t)(due_us - seen_us));
        read_request(job, fd, buffer, request);
    }
    job->counters->busy_us = now_us() - start_us;
    job->counters->passes++;
    (void)fclose(list);
}
