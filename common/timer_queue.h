/* All of a loop's timers on one timerfd: libqb's own spin through their last millisecond. */
#pragma once

#include "common/loop.h"

struct timer_queue;

struct timer_queue *timer_queue_new(struct loop *loop);
void timer_queue_free(struct timer_queue *queue); /* takes NULL; free its timers first */

/* Takes all the memory that the timer will need, so that arming cannot fail. */
struct timer *timer_queue_add(struct timer_queue *queue, void (*fn)(void *data), void *data);
