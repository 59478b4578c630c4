#include "common/loop.h"

#include <errno.h>
#include <qb/qbloop.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/units.h"

/* libqb serves its lower priorities only on some turns of the loop. */
#define PRIORITY QB_LOOP_HIGH

struct watch {
    loop_fd_fn fn; /* NULL if the fd is not watched */
    void *data;
    int events;
};

struct signal_watch {
    void (*fn)(int signal, void *data);
    void *data;
};

struct loop {
    qb_loop_t *qb;
    struct timer_queue *timers;
    struct watch *watches; /* by fd */
    size_t watch_count;
    struct signal_watch signals[NSIG];
    bool stopping;
};

struct loop *loop_new(void)
{
    struct loop *loop = calloc(1, sizeof(*loop));
    if (!loop)
        return NULL;

    (void)signal(SIGPIPE, SIG_IGN);
    loop->qb = qb_loop_create();
    loop->timers = loop->qb ? timer_queue_new() : NULL;
    if (!loop->timers || loop_watch(loop, timer_queue_fd(loop->timers), POLLIN, timer_queue_fire,
                                    loop->timers) < 0) {
        int cause = errno;
        loop_free(loop);
        errno = cause;
        return NULL;
    }
    return loop;
}

void loop_free(struct loop *loop)
{
    if (!loop)
        return;
    if (loop->timers)
        loop_unwatch(loop, timer_queue_fd(loop->timers));
    timer_queue_free(loop->timers);
    if (loop->qb)
        qb_loop_destroy(loop->qb);
    free(loop->watches);
    free(loop);
}

void loop_run(struct loop *loop)
{
    /* libqb forgets a stop that came before the run. */
    if (!loop->stopping)
        qb_loop_run(loop->qb);
    loop->stopping = false;
}

void loop_stop(struct loop *loop)
{
    loop->stopping = true;
    qb_loop_stop(loop->qb);
}

static int32_t dispatch_fd(int32_t fd, int32_t revents, void *data)
{
    const struct loop *loop = data;
    struct watch watch = loop->watches[fd];

    /* libqb queues events, so the watch may have changed since this one was seen. */
    revents &= watch.events | POLLHUP | POLLERR | POLLNVAL;
    if (watch.fn && revents)
        watch.fn(fd, revents, watch.data);
    return 0;
}

static int make_room(struct loop *loop, size_t fd)
{
    if (fd < loop->watch_count)
        return 0;

    size_t count = 2 * fd + 1;
    struct watch *watches = reallocarray(loop->watches, count, sizeof(*watches));
    if (!watches)
        return -ENOMEM;
    memset(watches + loop->watch_count, 0, (count - loop->watch_count) * sizeof(*watches));
    loop->watches = watches;
    loop->watch_count = count;
    return 0;
}

int loop_watch(struct loop *loop, int fd, int events, loop_fd_fn fn, void *data)
{
    int result = fd < 0 ? -EBADF : make_room(loop, (size_t)fd);
    if (result < 0)
        return result;

    struct watch *watch = &loop->watches[fd];
    if (!watch->fn)
        result = qb_loop_poll_add(loop->qb, PRIORITY, fd, events, loop, dispatch_fd);
    else if (watch->events != events)
        result = qb_loop_poll_mod(loop->qb, PRIORITY, fd, events, loop, dispatch_fd);
    if (result < 0)
        return result;
    *watch = (struct watch){fn, data, events};
    return 0;
}

void loop_unwatch(struct loop *loop, int fd)
{
    if (fd < 0 || (size_t)fd >= loop->watch_count || !loop->watches[fd].fn)
        return;
    qb_loop_poll_del(loop->qb, fd);
    loop->watches[fd] = (struct watch){0};
}

static int32_t dispatch_signal(int32_t signal, void *data)
{
    const struct signal_watch *watch = data;
    watch->fn(signal, watch->data);
    return 0;
}

int loop_on_signal(struct loop *loop, int signal, void (*fn)(int signal, void *data), void *data)
{
    if (signal <= 0 || signal >= NSIG)
        return -EINVAL;

    struct signal_watch *watch = &loop->signals[signal];
    if (!watch->fn) {
        int result = qb_loop_signal_add(loop->qb, PRIORITY, signal, watch, dispatch_signal, NULL);
        if (result < 0)
            return result;
    }
    *watch = (struct signal_watch){fn, data};
    return 0;
}

struct timer *timer_new(struct loop *loop, void (*fn)(void *data), void *data)
{
    return timer_queue_add(loop->timers, fn, data);
}
