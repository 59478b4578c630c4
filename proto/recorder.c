#include "proto/recorder.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "common/cleanup.h"
#include "common/log.h"
#include "common/units.h"
#include "common/worker.h"

#define BACKLOG_MOST 8 /* snapshots; beyond that they are dropped */

struct recorder {
    int fd;
    char *path;
    struct workers *writer;
    unsigned backlog;
    struct error fault;
};

struct entry {
    struct recorder *recorder;
    json_object *line;
    int error;
};

static void write_entry(void *job)
{
    struct entry *entry = job;
    int fd = entry->recorder->fd;
    size_t length = 0;
    const char *text = json_line(entry->line, &length);
    off_t end = lseek(fd, 0, SEEK_END);
    const struct iovec parts[] = {{(void *)text, length}, {"\n", 1}};

    ssize_t written = text ? writev(fd, parts, COUNT_OF(parts)) : -1;
    if (written == (ssize_t)length + 1)
        return;
    entry->error = written < 0 ? errno : ENOSPC;
    /* Half a line would spoil the next one too. */
    if (written > 0 && end >= 0 && ftruncate(fd, end) < 0)
        entry->error = errno;
}

static void note_fault(struct recorder *recorder, const char *cause)
{
    bool first = !recorder_fault(recorder);
    error_set(&recorder->fault, -EIO,
              "cannot record to %s: %s; snapshots are dropped until there is room", recorder->path,
              cause);
    if (first)
        log_warn("%s", recorder->fault.text);
}

static void finish_entry(void *job)
{
    struct entry *entry = job;
    struct recorder *recorder = entry->recorder;

    recorder->backlog--;
    if (entry->error)
        note_fault(recorder, strerror(entry->error));
    else if (recorder->backlog == 0)
        recorder->fault.text[0] = '\0';
    json_object_put(entry->line);
    free(entry);
}

struct recorder *recorder_open(struct loop *loop, const char *path, struct error *err)
{
    struct recorder *recorder = calloc(1, sizeof(*recorder));
    if (recorder) {
        recorder->path = strdup(path);
        recorder->writer = workers_new(loop, 1);
        recorder->fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_CLOEXEC, 0640);
        if (recorder->fd >= 0 && recorder->path && recorder->writer)
            return recorder;
    }
    error_set(err, -errno, "cannot record to %s: %s; name a file that it may write", path,
              strerror(errno));
    recorder_close(recorder);
    return NULL;
}

void recorder_close(struct recorder *recorder)
{
    if (!recorder || (recorder->writer && workers_free(recorder->writer, SEC / 2) < 0))
        return;
    if (recorder->fd >= 0)
        close(recorder->fd);
    free(recorder->path);
    free(recorder);
}

void recorder_append(struct recorder *recorder, json_object *line)
{
    struct entry *entry = recorder->backlog < BACKLOG_MOST ? malloc(sizeof(*entry)) : NULL;
    if (entry) {
        *entry = (struct entry){recorder, line, 0};
        if (workers_submit(recorder->writer, write_entry, finish_entry, entry) == 0) {
            recorder->backlog++;
            return;
        }
    }
    note_fault(recorder, "the disk is too slow");
    json_object_put(line);
    free(entry);
}

const char *recorder_fault(const struct recorder *recorder)
{
    return recorder && recorder->fault.text[0] ? recorder->fault.text : NULL;
}

FILE *recording_open(const char *path, struct error *err)
{
    FILE *in = fopen(path, "re");
    if (!in)
        error_set(err, -errno, "cannot read %s: %s; make a recording with --record FILE", path,
                  strerror(errno));
    return in;
}

int recording_play(FILE *in, const char *name,
                   int (*play)(json_object *line, void *data, struct error *err), void *data,
                   struct error *err)
{
    AUTO_FREE char *text = NULL;
    size_t size = 0;
    size_t count = 0;
    struct error cause;

    /* A last line without its newline is still being written. */
    for (ssize_t length; (length = getline(&text, &size, in)) > 0 && text[length - 1] == '\n';) {
        AUTO_JSON json_object *line = json_tokener_parse(text);
        int result = play(line, data, &cause);
        count++;
        if (result < 0)
            return error_set(err, result, "%s:%zu: %s", name, count, cause.text);
    }
    if (count == 0)
        return error_set(err, -ENODATA, "%s: no snapshot; make a recording with --record FILE",
                         name);
    return 0;
}
