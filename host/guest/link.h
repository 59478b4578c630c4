/* The channel to one guest's agent. Nothing that comes over it is trusted. */
#pragma once

#include "common/loop.h"
#include "proto/messages.h"

#define LINK_BYTES_PER_S (128 * KIB) /* ten reports a second take about a fifth of it */
#define LINK_MESSAGES_PER_S 50

struct link_handler {
    void (*report)(const struct report *report, bool pressure, void *data);
    void (*malformed)(void *data);
};

/* Exactly one of result and error is set, and both are borrowed. */
typedef void (*link_reply_fn)(json_object *result, const char *error, void *data);

struct link;

/* It connects, resynchronises and subscribes by itself, and again whenever the agent goes quiet. */
struct link *link_new(struct loop *loop, const char *path, const struct link_handler *handler,
                      void *data);
void link_free(struct link *link); /* takes NULL */

const char *link_path(const struct link *link);
int link_error(const struct link *link); /* why it is not connected, as an errno, or 0 */

/* Each sends something only if the agent does not have it already. */
void link_set_interval(struct link *link, uint64_t interval_us);
void link_set_lease(struct link *link, const struct lease *lease); /* NULL ends the lease */

/* One at a time. Takes arguments. fn is called exactly once, unless this fails. */
int link_ask(struct link *link, const char *command, json_object *arguments, link_reply_fn fn,
             void *data);
