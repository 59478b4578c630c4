#include "host/guest/ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/error.h"
#include "common/log.h"
#include "common/text.h"
#include "common/worker.h"
#include "proto/json.h"

#define LEDGER_VERSION 1
#define BALLOONS_MOST 20000 /* a saved guest keeps its entry, so a deleted one can too */
#define RETRY_US (2 * SEC)

struct ledger {
    char path[PATH_MAX];
    json_object *root;
    json_object *balloons; /* by UUID, oldest first; root owns it */
    struct workers *writer;
    struct timer *timer;
    bool changed;
    char *writing; /* the text on its way to the file */
    int result;
    struct error fault;
};

static int replace_file(const char *path, const char *text)
{
    char draft[PATH_MAX + 8];
    (void)snprintf(draft, sizeof(draft), "%s.new", path);
    (void)unlink(draft);

    /* No fsync: the file matters only while the guests run, and they end with the host. */
    FILE *file = fopen(draft, "wxe");
    if (!file)
        return -errno;
    int result = fprintf(file, "%s\n", text) < 0 ? -errno : 0;
    if (fclose(file) != 0 || (result == 0 && rename(draft, path) < 0))
        result = -errno;
    if (result < 0)
        (void)unlink(draft);
    return result;
}

static void write_out(void *job)
{
    struct ledger *ledger = job;
    ledger->result = replace_file(ledger->path, ledger->writing);
}

static void written(void *job)
{
    struct ledger *ledger = job;
    bool failed_before = ledger_fault(ledger) != NULL;

    free(ledger->writing);
    ledger->writing = NULL;
    ledger->fault.text[0] = '\0';
    if (ledger->result < 0) {
        error_set(&ledger->fault, ledger->result,
                  "cannot write %s: %s; make room there, or a crash may lose the sizes set with "
                  "virsh setmem",
                  ledger->path, strerror(-ledger->result));
        if (!failed_before)
            log_warn("%s", ledger->fault.text);
        ledger->changed = true;
    }
    if (ledger->changed)
        timer_arm(ledger->timer, ledger->result < 0 ? RETRY_US : 100 * MSEC);
}

static void flush(void *data)
{
    struct ledger *ledger = data;
    if (ledger->writing)
        return;
    const char *text = json_object_to_json_string(ledger->root);
    ledger->writing = text ? strdup(text) : NULL;
    if (ledger->writing && workers_submit(ledger->writer, write_out, written, ledger) == 0) {
        ledger->changed = false;
        return;
    }
    free(ledger->writing);
    ledger->writing = NULL;
    timer_arm(ledger->timer, RETRY_US);
}

static json_object *read_balloons(const char *path)
{
    if (access(path, F_OK) < 0)
        return json_object_new_object();

    AUTO_JSON json_object *root = json_object_from_file(path);
    json_object *balloons = json_member(root, "balloons", json_type_object);
    if (balloons && json_get_u64(root, "version") == LEDGER_VERSION)
        return json_object_get(balloons);
    log_warn("%s is not a state file of version %d; ebb's balloons are told by their sizes alone",
             path, LEDGER_VERSION);
    return json_object_new_object();
}

struct ledger *ledger_open(struct loop *loop, const char *path)
{
    struct ledger *ledger = calloc(1, sizeof(*ledger));
    if (!ledger)
        return NULL;
    text_copy(ledger->path, sizeof(ledger->path), path);
    ledger->root = json_object_new_object();
    json_set_u64(ledger->root, "version", LEDGER_VERSION);
    json_set(ledger->root, "balloons", read_balloons(path));
    ledger->balloons = json_member(ledger->root, "balloons", json_type_object);
    ledger->writer = workers_new(loop, 1);
    ledger->timer = timer_new(loop, flush, ledger);
    if (ledger->balloons && ledger->writer && ledger->timer)
        return ledger;
    ledger_close(ledger);
    return NULL;
}

void ledger_close(struct ledger *ledger)
{
    if (!ledger)
        return;
    bool hangs = ledger->writer && workers_free(ledger->writer, SEC) < 0;
    timer_free(ledger->timer);
    if (hangs)
        return;
    if (ledger->changed)
        replace_file(ledger->path, json_object_to_json_string(ledger->root));
    json_object_put(ledger->root);
    free(ledger);
}

bool ledger_get(const struct ledger *ledger, const char *uuid, struct balloon_record *record)
{
    json_object *entry = json_member(ledger->balloons, uuid, json_type_object);
    record->operator_bytes = json_get_u64(entry, "operator_bytes");
    record->exact_bytes = json_get_u64(entry, "exact_bytes");
    return known(record->operator_bytes);
}

static void forget_oldest(json_object *balloons)
{
    struct json_object_iterator first = json_object_iter_begin(balloons);
    json_object_object_del(balloons, json_object_iter_peek_name(&first));
}

void ledger_set(struct ledger *ledger, const char *uuid, const struct balloon_record *record)
{
    struct balloon_record old;
    bool had = ledger_get(ledger, uuid, &old);
    if (record ? had && memcmp(&old, record, sizeof(old)) == 0 : !had)
        return;

    json_object_object_del(ledger->balloons, uuid);
    if (record) {
        json_object *entry = json_object_new_object();
        json_set_u64(entry, "operator_bytes", record->operator_bytes);
        json_set_u64(entry, "exact_bytes", record->exact_bytes);
        json_set(ledger->balloons, uuid, entry);
    }
    if (json_object_object_length(ledger->balloons) > BALLOONS_MOST)
        forget_oldest(ledger->balloons);
    if (!ledger->changed)
        timer_arm(ledger->timer, 0);
    ledger->changed = true;
}

const char *ledger_fault(const struct ledger *ledger)
{
    return ledger->fault.text[0] ? ledger->fault.text : NULL;
}
