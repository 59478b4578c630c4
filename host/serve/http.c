#include "host/serve/http.h"

#include <errno.h>
#include <microhttpd.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/address.h"
#include "host/serve/metrics.h"

#define CLIENTS_MOST 128 /* one more pushes out the oldest */
#define CLIENT_LIFE_US (15 * SEC)
#define PAGES_MOST_BYTES (16 * MIB) /* on their way to slow clients; beyond it they share one */

/* A page is served again for this many times what it cost, which bounds the CPU for scrapes. */
#define REUSE_FACTOR 30

struct http {
    const struct controller *controller;
    struct MHD_Daemon *daemon;
    int epoll_fd;
    struct timer *timer;
    struct MHD_Response *page;
    uint64_t page_expires_us;
    size_t pages_bytes;
    struct place {
        const struct MHD_Connection *connection;
        int fd;
        uint64_t since_us;
    } places[CLIENTS_MOST];
};

struct page {
    struct http *http;
    char *text;
    size_t length;
};

static void free_page(void *data)
{
    struct page *page = data;
    page->http->pages_bytes -= page->length;
    free(page->text);
    free(page);
}

static void drop_page(struct http *http)
{
    if (http->page)
        MHD_destroy_response(http->page);
    http->page = NULL;
}

static void render_page(struct http *http)
{
    uint64_t began_us = monotonic_us();
    struct page *page = calloc(1, sizeof(*page));

    drop_page(http);
    if (!page)
        return;
    page->http = http;
    page->text = metrics_render(http->controller, &page->length);
    http->pages_bytes += page->length;
    if (page->text)
        http->page = MHD_create_response_from_buffer_with_free_callback_cls(
            page->length, page->text, free_page, page);
    if (!http->page) {
        free_page(page);
        return;
    }
    MHD_add_response_header(http->page, "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
    MHD_add_response_header(http->page, "Connection", "close");
    http->page_expires_us = began_us + min_u64(REUSE_FACTOR * (monotonic_us() - began_us), SEC);
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned status, const char *text)
{
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_PERSISTENT);
    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, "Content-Type", "text/plain");
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

/* NOLINTBEGIN(readability-non-const-parameter): the signature is libmicrohttpd's */
static enum MHD_Result on_request(void *data, struct MHD_Connection *connection, const char *url,
                                  const char *method, const char *version, const char *body,
                                  size_t *body_size, void **state)
/* NOLINTEND(readability-non-const-parameter) */
{
    struct http *http = data;
    (void)version;
    (void)body;
    (void)body_size;
    (void)state;

    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Use GET /metrics\n");
    if (strcmp(url, "/metrics") != 0)
        return refuse(connection, MHD_HTTP_NOT_FOUND, "The metrics are at /metrics\n");
    if (!http->page ||
        (monotonic_us() >= http->page_expires_us && http->pages_bytes < PAGES_MOST_BYTES))
        render_page(http);
    if (!http->page)
        return refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "Out of memory\n");
    return MHD_queue_response(connection, MHD_HTTP_OK, http->page);
}

/* libmicrohttpd times out only a client that is idle, and one byte now and then defeats that. */
static void push_out(struct place *place)
{
    shutdown(place->fd, SHUT_RDWR);
    place->connection = NULL;
}

static void on_connection(void *data, struct MHD_Connection *connection, void **context,
                          enum MHD_ConnectionNotificationCode code)
{
    struct http *http = data;
    struct place *place = *context;

    if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
        if (place && place->connection == connection)
            place->connection = NULL;
        return;
    }
    place = &http->places[0];
    for (size_t i = 1; i < CLIENTS_MOST && place->connection; i++)
        if (!http->places[i].connection || http->places[i].since_us < place->since_us)
            place = &http->places[i];
    if (place->connection)
        push_out(place);
    *place = (struct place){
        connection,
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
        monotonic_us()};
    *context = place;
}

static void serve(void *data)
{
    struct http *http = data;
    MHD_UNSIGNED_LONG_LONG wait_ms = SEC / MSEC;
    bool busy = false;

    MHD_run(http->daemon);
    uint64_t now_us = monotonic_us();
    for (size_t i = 0; i < CLIENTS_MOST; i++) {
        struct place *place = &http->places[i];
        busy |= place->connection != NULL;
        if (place->connection && now_us - place->since_us > CLIENT_LIFE_US)
            push_out(place);
    }
    if (!busy && now_us >= http->page_expires_us)
        drop_page(http);
    if (MHD_get_timeout(http->daemon, &wait_ms) == MHD_YES || busy || http->page)
        timer_arm(http->timer, min_u64(wait_ms, SEC / MSEC) * MSEC);
}

static void on_ready(int fd, int revents, void *data)
{
    (void)fd;
    (void)revents;
    serve(data);
}

static int listen_on(const char *text, struct error *err)
{
    struct sockaddr_storage address;
    int on = 1;

    address_parse(text, &address);
    int fd = socket(address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) == 0 &&
        bind(fd, (struct sockaddr *)&address, sizeof(address)) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;

    int result = error_set(err, -errno,
                           "cannot serve metrics on %s: %s; pick another address with --metrics "
                           "ADDR:PORT",
                           text, strerror(errno));
    if (fd >= 0)
        close(fd);
    return result;
}

static int start(struct http *http, int fd)
{
    struct loop *loop = http->controller->context.loop;

    http->daemon = MHD_start_daemon(
        MHD_USE_EPOLL, 0, NULL, NULL, on_request, http, MHD_OPTION_LISTEN_SOCKET, fd,
        MHD_OPTION_CONNECTION_LIMIT, 2U * CLIENTS_MOST, MHD_OPTION_CONNECTION_TIMEOUT, 10U,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)(16 * KIB), MHD_OPTION_NOTIFY_CONNECTION,
        on_connection, http, MHD_OPTION_END);
    http->timer = timer_new(loop, serve, http);
    if (!http->daemon || !http->timer)
        return -ENOMEM;
    http->epoll_fd = MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    return loop_watch(loop, http->epoll_fd, POLLIN, on_ready, http);
}

struct http *http_open(const struct controller *controller, const char *address, struct error *err)
{
    int fd = listen_on(address, err);
    if (fd < 0)
        return NULL;

    struct http *http = calloc(1, sizeof(*http));
    if (http) {
        http->controller = controller;
        http->epoll_fd = -1;
        if (start(http, fd) == 0)
            return http;
    } else {
        close(fd);
    }
    error_set(err, -ENOMEM, "cannot start the metrics server; check the limit on open files");
    http_close(http);
    return NULL;
}

void http_close(struct http *http)
{
    if (!http)
        return;
    if (http->epoll_fd >= 0)
        loop_unwatch(http->controller->context.loop, http->epoll_fd);
    if (http->daemon)
        MHD_stop_daemon(http->daemon);
    drop_page(http);
    timer_free(http->timer);
    free(http);
}
