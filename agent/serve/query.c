#include "agent/serve/query.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "agent/kernel/identify.h"
#include "agent/tracker/exclusions.h"
#include "agent/tracker/listing.h"
#include "common/text.h"
#include "proto/rpc.h"

#define DEFAULT_LIMIT 10
#define MAX_QUERIES 2 /* a path on a dead mount can block a thread for good */

/* The host's reply must fit in one message. */
static const struct size_limits {
    size_t files;
    size_t path_bytes;
    size_t ranges;
} host_sizes = {25, 400, 400}, local_sizes = {1000, SIZE_MAX, 4096};

struct query {
    struct server *server;
    struct session *session; /* NULL once abandoned */
    const struct size_limits *sizes;
    json_object *id;
    int (*answer)(struct query *query, struct tracker *tracker, struct error *err);

    struct listing *listing;
    struct tracker *borrowed;
    uint64_t drops;
    char path[PATH_MAX];
    bool tracked;

    struct file_id file;
    int error;
    json_object *result;
};

static void work(void *data)
{
    struct query *query = data;
    if (query->listing)
        query->result = listing_finish(query->listing, probes_guide(query->borrowed->probes),
                                       query->drops, query->sizes->path_bytes);
    else
        query->error = identify_path(query->path, &query->file);
    query->listing = NULL;
}

static int answer_file(struct query *query, struct tracker *tracker, struct error *err)
{
    const struct heat_file *file = table_find_file(&tracker->table, &query->file);
    if (query->file.inode == 0)
        return error_set(err, -EISDIR, "%s is a mount point; name a file", query->path);
    if (tracker_ignores(tracker, &query->file))
        return error_set(err, -ENOENT,
                         "%s is not tracked; see exclude in the config, or use --track",
                         query->path);
    if (!file)
        return error_set(err, -ENOENT, "%s has no heat: it is not cached, and was not used lately",
                         query->path);
    query->result = listing_of_file(&tracker->table, file, query->path, tracker_look_us(tracker),
                                    query->sizes->ranges);
    return query->result ? 0 : error_set(err, -ENOMEM, "out of memory");
}

static int answer_track(struct query *query, struct tracker *tracker, struct error *err)
{
    if (exclusions_switch(query->server->exclusions, &query->file, query->tracked) < 0)
        return error_set(err, -ENOSPC,
                         "too many files are switched; name their mount point instead");
    if (query->tracked && tracker_ignores(tracker, &query->file))
        return error_set(err, -EPERM, "%s is on a mount that is not tracked; switch that on",
                         query->path);
    return 0;
}

static int no_tracker(const struct server *server, struct error *err)
{
    return error_set(err, -ENOTSUP, "file heat is not tracked: %s",
                     server->context->no_tracker.text);
}

static void done(void *data)
{
    struct query *query = data;
    struct tracker *tracker = query->server->context->tracker;
    struct error err;
    int r = 0;
    if (query->error < 0)
        r = error_set(&err, query->error, "%s: %s", query->path, identify_error(query->error));
    else if (query->answer)
        r = tracker ? query->answer(query, tracker, &err) : no_tracker(query->server, &err);
    json_object *reply = r < 0 ? rpc_error("GenericError", err.text, query->id)
                               : rpc_return(query->result, query->id);
    if (query->session) {
        query->session->query = NULL;
        (void)stream_send(query->session->stream, reply);
    } else {
        json_object_put(reply);
    }
    if (query->borrowed)
        query->borrowed->borrowers--;
    query->server->queries--;
    json_object_put(query->id);
    free(query->listing);
    free(query);
}

/* Takes the query. */
static int submit(struct session *session, struct query *query, struct error *err)
{
    query->id = json_object_get(session->request_id);
    if (workers_submit(session->server->workers, work, done, query) < 0) {
        json_object_put(query->id);
        free(query->listing);
        free(query);
        return error_set(err, -ENOMEM, "out of memory");
    }
    session->query = query;
    session->server->queries++;
    if (query->borrowed)
        query->borrowed->borrowers++;
    return RPC_LATER;
}

static struct query *query_new(struct session *session, const char *path, struct error *err)
{
    struct server *server = session->server;
    struct query *query = NULL;
    if (!session->local && !server->context->config->heat.share_names)
        error_set(err, -EPERM,
                  "this guest keeps its file names to itself; set share_names = yes under [heat] "
                  "in its /etc/ebb/agent.conf");
    else if (!server->context->tracker)
        no_tracker(server, err);
    else if (session->query || server->queries >= MAX_QUERIES)
        error_set(err, -EBUSY, "an earlier request is still looking up names; try again");
    else if (path && (path[0] != '/' || strlen(path) >= PATH_MAX))
        error_set(err, -EINVAL, "the path must be absolute, and shorter than %d bytes", PATH_MAX);
    else if (!(query = calloc(1, sizeof(*query))))
        error_set(err, -ENOMEM, "out of memory");
    if (!query)
        return NULL;
    query->server = server;
    query->session = session;
    query->sizes = session->local ? &local_sizes : &host_sizes;
    text_copy(query->path, sizeof(query->path), path ? path : "");
    text_unescape(query->path);
    return query;
}

int query_heat(json_object *arguments, json_object **result, struct error *err, void *data)
{
    (void)result;
    struct session *session = data;
    const char *path = json_get_text(arguments, "path", NULL);
    session->server->freshen(session->server->data);
    struct query *query = query_new(session, path, err);
    if (!query)
        return -EINVAL;
    if (path) {
        query->answer = answer_file;
        return submit(session, query, err);
    }
    struct tracker *tracker = query->borrowed = session->server->context->tracker;
    size_t limit =
        min_u64(known_or(json_get_u64(arguments, "limit"), DEFAULT_LIMIT), query->sizes->files);
    query->drops = tracker->kernel_drops + tracker->table.drops;
    query->listing = listing_take(&tracker->table, tracker_look_us(tracker), limit);
    if (query->listing)
        return submit(session, query, err);
    free(query);
    return error_set(err, -ENOMEM, "out of memory");
}

int query_track(json_object *arguments, json_object **result, struct error *err, void *data)
{
    (void)result;
    struct query *query = query_new(data, json_get_text(arguments, "path", ""), err);
    if (!query)
        return -EINVAL;
    query->answer = answer_track;
    query->tracked = json_get_bool(arguments, "tracked", true);
    return submit(data, query, err);
}

void query_abandon(struct session *session)
{
    if (session->query)
        session->query->session = NULL;
    session->query = NULL;
}
