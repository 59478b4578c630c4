/* libvirt's events, which come on a thread of their own, handed to the loop. */
#pragma once

#include <libvirt/libvirt.h>
#include <stdbool.h>

#include "common/error.h"
#include "common/worker.h"
#include "host/proc/process.h"

enum event_kind {
    EVENT_LOST, /* the connection; it has no domain */
    EVENT_STARTED,
    EVENT_STOPPED,
    EVENT_CHANGED, /* its state, its devices or its metadata */
    EVENT_REBOOTED,
    EVENT_BALLOON,
    EVENT_MIGRATING,
};

struct event {
    enum event_kind kind;
    const void *connection; /* only to compare */
    char uuid[UUID_TEXT_SIZE];
};

struct events;

/* Start it before the first connection is opened. One for each process. */
struct events *events_start(struct workers *workers, void (*fn)(const struct event *, void *data),
                            void *data, struct error *err);

/* After this no event is posted. Those that are posted already still need the workers. */
void events_stop(struct events *events);
void events_free(struct events *events);

#define EVENT_CALLBACKS 9

struct subscriptions {
    int ids[EVENT_CALLBACKS];
    bool remote; /* the driver is in another process */
};

/* These two block. */
int events_subscribe(struct events *events, virConnectPtr connection,
                     struct subscriptions *subscriptions);
void events_unsubscribe(virConnectPtr connection, const struct subscriptions *subscriptions);
