#include "host/virt/hypervisor.h"

#include <errno.h>
#include <libvirt/virterror.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/log.h"
#include "common/units.h"

#define THREADS 64 /* each hung QEMU keeps one */
#define RETRY_US SEC
#define RELIST_US (15 * SEC) /* in case an event was missed */
#define CLOSE_WAIT_US SEC

struct session {
    virConnectPtr connection;
    struct subscriptions subscriptions;
};

struct hypervisor {
    const struct hypervisor_handler *handler;
    void *data;
    char *uri;
    struct workers *workers;
    struct workers *lister; /* one thread, so that hung calls never hold up a new connection */
    struct events *events;
    struct timer *timer;
    struct session session;
    unsigned generation;
    bool busy;
    bool wants_listing;
    bool wants_scan;
    bool wants_renewal;
    bool interrupted; /* since the last listing */
    bool closing;
};

struct survey {
    struct hypervisor *hypervisor;
    struct session session;
    bool opens; /* a new session */
    bool failed;
    struct listing listing;
};

static void close_session(const struct session *session)
{
    events_unsubscribe(session->connection, &session->subscriptions);
    virConnectClose(session->connection);
}

static int open_session(const struct hypervisor *hypervisor, const char *uri,
                        struct session *session, struct error *err)
{
    session->connection = virConnectOpen(uri);
    if (session->connection &&
        events_subscribe(hypervisor->events, session->connection, &session->subscriptions) == 0)
        return 0;

    error_set(err, -EIO,
              "cannot connect to libvirt at %s: %s; start libvirtd, or name another with -c URI",
              uri ? uri : "its default URI", virGetLastErrorMessage());
    if (session->connection)
        close_session(session);
    session->connection = NULL;
    return -EIO;
}

static void close_retired(void *job)
{
    close_session(job);
}

static void retire_session(struct hypervisor *hypervisor)
{
    struct session *retired = hypervisor->session.connection ? malloc(sizeof(*retired)) : NULL;
    if (retired) {
        *retired = hypervisor->session;
        if (workers_submit(hypervisor->workers, close_retired, free, retired) < 0)
            free(retired);
    }
    hypervisor->session.connection = NULL;
    hypervisor->generation++;
}

static int by_uuid(const void *a, const void *b)
{
    return strcmp(((const struct listed_domain *)a)->uuid, ((const struct listed_domain *)b)->uuid);
}

static bool list_domains(virConnectPtr connection, struct listing *listing)
{
    AUTO_FREE virDomainPtr *domains = NULL;
    int count = virConnectListAllDomains(connection, &domains, VIR_CONNECT_LIST_DOMAINS_ACTIVE);
    if (count < 0)
        return false;

    listing->domains = calloc((size_t)count + 1, sizeof(*listing->domains));
    bool whole = listing->domains != NULL;
    for (int i = 0; i < count; i++) {
        if (whole) {
            struct listed_domain *listed = &listing->domains[listing->count++];
            virDomainGetUUIDString(domains[i], listed->uuid);
            listed->id = virDomainGetID(domains[i]);
            listed->name = strdup(virDomainGetName(domains[i]));
            whole = listed->name != NULL;
        }
        virDomainFree(domains[i]);
    }
    if (whole)
        qsort(listing->domains, listing->count, sizeof(*listing->domains), by_uuid);
    return whole;
}

static void run_survey(void *job)
{
    struct survey *survey = job;
    struct listing *listing = &survey->listing;
    const struct hypervisor *hypervisor = survey->hypervisor;

    if (survey->opens)
        open_session(hypervisor, hypervisor->uri, &survey->session, NULL);
    survey->failed =
        !survey->session.connection || !list_domains(survey->session.connection, listing);
    if (listing->scanned && !survey->failed)
        listing->claims = process_scan(&listing->claim_count);
    if (!survey->opens)
        virConnectClose(survey->session.connection);
}

static void lose_connection(struct hypervisor *hypervisor)
{
    log_warn("lost libvirt at %s; leases go on, and balloons stay as they are until it is back",
             hypervisor->uri);
    retire_session(hypervisor);
    hypervisor->interrupted = true;
    timer_arm(hypervisor->timer, RETRY_US / 4);
}

static void take_survey(struct hypervisor *hypervisor, const struct survey *survey)
{
    if (survey->opens && survey->session.connection) {
        if (!hypervisor->session.connection)
            log_info("libvirt at %s is back", hypervisor->uri);
        retire_session(hypervisor);
        hypervisor->session = survey->session;
        hypervisor->wants_renewal = false;
    }
    if (hypervisor->closing)
        return;
    if (survey->failed) {
        hypervisor->wants_scan |= survey->listing.scanned;
        hypervisor->wants_renewal = hypervisor->interrupted = true;
        timer_arm(hypervisor->timer, RETRY_US);
        return;
    }
    hypervisor->interrupted &= !survey->listing.reconnected;
    hypervisor->wants_listing |= hypervisor->interrupted;
    timer_arm(hypervisor->timer, hypervisor->wants_listing ? 20 * MSEC : RELIST_US);
    hypervisor->handler->listed(&survey->listing, hypervisor->data);
}

static void finish_survey(void *job)
{
    struct survey *survey = job;

    survey->hypervisor->busy = false;
    take_survey(survey->hypervisor, survey);
    for (size_t i = 0; i < survey->listing.count; i++)
        free(survey->listing.domains[i].name);
    free(survey->listing.domains);
    free(survey->listing.claims);
    free(survey);
}

static void start_survey(void *data)
{
    struct hypervisor *hypervisor = data;
    bool reconnect = !hypervisor->session.connection || hypervisor->wants_renewal;

    timer_arm(hypervisor->timer, RETRY_US);
    struct survey *survey = hypervisor->busy ? NULL : calloc(1, sizeof(*survey));
    if (!survey)
        return;
    survey->hypervisor = hypervisor;
    survey->opens = reconnect;
    survey->listing.reconnected = hypervisor->interrupted;
    survey->listing.scanned = hypervisor->wants_scan || hypervisor->interrupted;
    if (!reconnect) {
        survey->session = hypervisor->session;
        virConnectRef(survey->session.connection);
    }
    if (workers_submit(hypervisor->lister, run_survey, finish_survey, survey) < 0) {
        if (!reconnect)
            virConnectClose(survey->session.connection);
        free(survey);
        return;
    }
    hypervisor->busy = true;
    hypervisor->wants_listing = hypervisor->wants_scan = false;
}

static void on_event(const struct event *event, void *data)
{
    struct hypervisor *hypervisor = data;
    if (event->kind != EVENT_LOST)
        hypervisor->handler->event(event, hypervisor->data);
    else if (event->connection == hypervisor->session.connection)
        lose_connection(hypervisor);
}

static int start(struct hypervisor *hypervisor, struct loop *loop, const char *uri,
                 struct error *err)
{
    hypervisor->workers = workers_new(loop, THREADS);
    hypervisor->lister = workers_new(loop, 1);
    hypervisor->timer = timer_new(loop, start_survey, hypervisor);
    if (!hypervisor->workers || !hypervisor->lister || !hypervisor->timer)
        return error_set(err, -ENOMEM, "out of memory");

    hypervisor->events = events_start(hypervisor->workers, on_event, hypervisor, err);
    if (!hypervisor->events ||
        open_session(hypervisor, *uri ? uri : NULL, &hypervisor->session, err) < 0)
        return -EIO;

    /* The remote driver answers with the URI as libvirtd sees it, without the way to get there. */
    const char *given = *uri ? uri : getenv("LIBVIRT_DEFAULT_URI");
    hypervisor->uri =
        given && *given ? strdup(given) : virConnectGetURI(hypervisor->session.connection);
    if (!hypervisor->uri)
        return error_set(err, -ENOMEM, "out of memory");
    hypervisor_list(hypervisor, true);
    return 0;
}

struct hypervisor *hypervisor_connect(struct loop *loop, const char *uri,
                                      const struct hypervisor_handler *handler, void *data,
                                      struct error *err)
{
    struct hypervisor *hypervisor = calloc(1, sizeof(*hypervisor));
    if (!hypervisor) {
        error_set(err, -ENOMEM, "out of memory");
        return NULL;
    }
    hypervisor->handler = handler;
    hypervisor->data = data;
    if (start(hypervisor, loop, uri, err) == 0)
        return hypervisor;
    hypervisor_disconnect(hypervisor);
    return NULL;
}

void hypervisor_disconnect(struct hypervisor *hypervisor)
{
    if (!hypervisor)
        return;
    hypervisor->closing = true;
    bool idle = !hypervisor->lister || workers_free(hypervisor->lister, CLOSE_WAIT_US) == 0;
    retire_session(hypervisor);
    if (hypervisor->events)
        events_stop(hypervisor->events);
    if (hypervisor->workers && workers_free(hypervisor->workers, CLOSE_WAIT_US) < 0)
        idle = false;
    timer_free(hypervisor->timer);

    /* A thread that still hangs in libvirt may yet use these. */
    if (!idle)
        return;
    events_free(hypervisor->events);
    free(hypervisor->uri);
    free(hypervisor);
}

const char *hypervisor_uri(const struct hypervisor *hypervisor)
{
    return hypervisor->uri;
}

bool hypervisor_connected(const struct hypervisor *hypervisor)
{
    return hypervisor->session.connection && !hypervisor->closing;
}

void hypervisor_list(struct hypervisor *hypervisor, bool scan_processes)
{
    hypervisor->wants_scan |= scan_processes;
    if (!hypervisor->wants_listing && !hypervisor->busy && hypervisor_connected(hypervisor))
        timer_arm(hypervisor->timer, 0);
    hypervisor->wants_listing = true;
}

int hypervisor_submit(struct hypervisor *hypervisor, virConnectPtr *connection,
                      void (*work)(void *job), void (*done)(void *job), void *job)
{
    if (!hypervisor_connected(hypervisor))
        return -ENOTCONN;
    *connection = hypervisor->session.connection;
    virConnectRef(*connection);
    int result = workers_submit(hypervisor->workers, work, done, job);
    if (result < 0)
        virConnectClose(*connection);
    return result;
}

void hypervisor_renew(struct hypervisor *hypervisor)
{
    if (hypervisor->wants_renewal || !hypervisor->session.subscriptions.remote)
        return;
    hypervisor->wants_renewal = true;
    hypervisor_list(hypervisor, false);
}

unsigned hypervisor_generation(const struct hypervisor *hypervisor)
{
    return hypervisor->generation;
}
