/* libqb's event loop, with its quirks hidden. Only the thread that runs it may call it. */
#pragma once

#include <poll.h>
#include <stdint.h>

#include "common/timer_queue.h"

struct loop;

/* Also ignores SIGPIPE. NULL, with errno, on failure. */
struct loop *loop_new(void);
void loop_free(struct loop *loop);
void loop_run(struct loop *loop);
void loop_stop(struct loop *loop);

/*
 * Level-triggered; events are poll(2) bits. Watching an fd again replaces its events and its
 * callback. A callback may unwatch any fd. Unwatch an fd before closing it.
 */
typedef void (*loop_fd_fn)(int fd, int revents, void *data);
int loop_watch(struct loop *loop, int fd, int events, loop_fd_fn fn, void *data);
void loop_unwatch(struct loop *loop, int fd);

int loop_on_signal(struct loop *loop, int signal, void (*fn)(int signal, void *data), void *data);

/* A timer fires once for each arming. Its callback may arm or free it. */
struct timer *timer_new(struct loop *loop, void (*fn)(void *data), void *data);
