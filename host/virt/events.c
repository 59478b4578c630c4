#include "host/virt/events.h"

#include <errno.h>
#include <libvirt/virterror.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "common/units.h"

struct events {
    struct workers *workers;
    void (*fn)(const struct event *event, void *data);
    void *data;
    pthread_t thread;
    pthread_mutex_t lock; /* a lost connection is told of on whichever thread notices it */
    atomic_bool stopped;
};

struct posted {
    struct events *events;
    struct event event;
};

static void deliver(void *job)
{
    struct posted *posted = job;
    if (!posted->events->stopped)
        posted->events->fn(&posted->event, posted->events->data);
    free(posted);
}

/* An event that is lost for lack of memory is made up for by the next listing. */
static void post(struct events *events, enum event_kind kind, virConnectPtr connection,
                 virDomainPtr domain)
{
    struct posted *posted = calloc(1, sizeof(*posted));
    if (!posted)
        return;
    *posted = (struct posted){events, {.kind = kind, .connection = connection}};
    if (domain)
        virDomainGetUUIDString(domain, posted->event.uuid);

    pthread_mutex_lock(&events->lock);
    if (events->stopped || workers_post(events->workers, deliver, posted) < 0)
        free(posted);
    pthread_mutex_unlock(&events->lock);
}

static int on_lifecycle(virConnectPtr connection, virDomainPtr domain, int event, int detail,
                        void *data)
{
    enum event_kind kind = EVENT_CHANGED;
    (void)detail;
    if (event == VIR_DOMAIN_EVENT_STARTED)
        kind = EVENT_STARTED;
    else if (event == VIR_DOMAIN_EVENT_STOPPED)
        kind = EVENT_STOPPED;
    post(data, kind, connection, domain);
    return 0;
}

static void on_reboot(virConnectPtr connection, virDomainPtr domain, void *data)
{
    post(data, EVENT_REBOOTED, connection, domain);
}

/* QEMU holds these back for up to a second, so the size in one can be out of date. */
static void on_balloon(virConnectPtr connection, virDomainPtr domain, unsigned long long size,
                       void *data)
{
    (void)size;
    post(data, EVENT_BALLOON, connection, domain);
}

static void on_metadata(virConnectPtr connection, virDomainPtr domain, int type, const char *uri,
                        void *data)
{
    (void)type;
    (void)uri;
    post(data, EVENT_CHANGED, connection, domain);
}

static void on_device(virConnectPtr connection, virDomainPtr domain, const char *alias, void *data)
{
    (void)alias;
    post(data, EVENT_CHANGED, connection, domain);
}

static void on_virtio_mem(virConnectPtr connection, virDomainPtr domain, const char *alias,
                          unsigned long long size, void *data)
{
    (void)size;
    on_device(connection, domain, alias, data);
}

static void on_migration(virConnectPtr connection, virDomainPtr domain, int pass, void *data)
{
    (void)pass;
    post(data, EVENT_MIGRATING, connection, domain);
}

static void on_wakeup(virConnectPtr connection, virDomainPtr domain, int reason, void *data)
{
    (void)reason;
    post(data, EVENT_CHANGED, connection, domain);
}

static void on_close(virConnectPtr connection, int reason, void *data)
{
    (void)reason;
    post(data, EVENT_LOST, connection, NULL);
}

#define CALLBACK(fn) ((virConnectDomainEventGenericCallback)(void (*)(void))(fn))

static const struct {
    int id;
    virConnectDomainEventGenericCallback fn;
} callbacks[EVENT_CALLBACKS] = {
    {VIR_DOMAIN_EVENT_ID_LIFECYCLE, CALLBACK(on_lifecycle)},
    {VIR_DOMAIN_EVENT_ID_REBOOT, CALLBACK(on_reboot)},
    {VIR_DOMAIN_EVENT_ID_BALLOON_CHANGE, CALLBACK(on_balloon)},
    {VIR_DOMAIN_EVENT_ID_METADATA_CHANGE, CALLBACK(on_metadata)},
    {VIR_DOMAIN_EVENT_ID_DEVICE_ADDED, CALLBACK(on_device)},
    {VIR_DOMAIN_EVENT_ID_DEVICE_REMOVED, CALLBACK(on_device)},
    {VIR_DOMAIN_EVENT_ID_MEMORY_DEVICE_SIZE_CHANGE, CALLBACK(on_virtio_mem)},
    {VIR_DOMAIN_EVENT_ID_MIGRATION_ITERATION, CALLBACK(on_migration)},
    {VIR_DOMAIN_EVENT_ID_PMWAKEUP, CALLBACK(on_wakeup)},
};

int events_subscribe(struct events *events, virConnectPtr connection,
                     struct subscriptions *subscriptions)
{
    int result = 0;

    /* A driver inside this process has no connection to lose, and refuses these two. */
    virConnectRegisterCloseCallback(connection, on_close, events, NULL);
    subscriptions->remote = virConnectSetKeepAlive(connection, 5, 5) >= 0;

    for (size_t i = 0; i < EVENT_CALLBACKS; i++) {
        subscriptions->ids[i] =
            result < 0 ? -1
                       : virConnectDomainEventRegisterAny(connection, NULL, callbacks[i].id,
                                                          callbacks[i].fn, events, NULL);
        /* A libvirt before 7.9 has neither virtio-mem nor its event. */
        if (subscriptions->ids[i] < 0 &&
            callbacks[i].id != VIR_DOMAIN_EVENT_ID_MEMORY_DEVICE_SIZE_CHANGE)
            result = -EIO;
    }
    return result;
}

void events_unsubscribe(virConnectPtr connection, const struct subscriptions *subscriptions)
{
    virConnectUnregisterCloseCallback(connection, on_close);
    for (size_t i = 0; i < EVENT_CALLBACKS; i++)
        if (subscriptions->ids[i] >= 0)
            virConnectDomainEventDeregisterAny(connection, subscriptions->ids[i]);
}

static void *run(void *data)
{
    const struct events *events = data;
    while (!events->stopped)
        virEventRunDefaultImpl();
    return NULL;
}

static void keep_quiet(void *data, virErrorPtr error)
{
    (void)data;
    (void)error;
}

struct events *events_start(struct workers *workers, void (*fn)(const struct event *, void *data),
                            void *data, struct error *err)
{
    sigset_t all;
    sigset_t before;
    struct events *events = calloc(1, sizeof(*events));

    virSetErrorFunc(NULL, keep_quiet);
    if (!events || virInitialize() < 0 || virEventRegisterDefaultImpl() < 0) {
        error_set(err, -EIO, "cannot set up libvirt's event loop: %s", virGetLastErrorMessage());
        free(events);
        return NULL;
    }
    events->workers = workers;
    events->fn = fn;
    events->data = data;
    pthread_mutex_init(&events->lock, NULL);

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(&events->thread, NULL, run, events);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error) {
        error_set(err, -error, "cannot start a thread: %s", strerror(error));
        free(events);
        return NULL;
    }
    return events;
}

static void wake(int timer, void *data)
{
    (void)timer;
    (void)data;
}

void events_stop(struct events *events)
{
    pthread_mutex_lock(&events->lock);
    events->stopped = true;
    pthread_mutex_unlock(&events->lock);

    int timer = virEventAddTimeout(0, wake, NULL, NULL);
    pthread_join(events->thread, NULL);
    virEventRemoveTimeout(timer);
}

void events_free(struct events *events)
{
    if (events)
        pthread_mutex_destroy(&events->lock);
    free(events);
}
