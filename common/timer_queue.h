/* All of a loop's timers on one timerfd: libqb's own spin through their last millisecond. */
#pragma once

#include "common/clock.h"

struct timer;
struct timer_queue;

struct timer_queue *timer_queue_new(void);
void timer_queue_free(struct timer_queue *queue); /* takes NULL; free its timers first */

/* Call timer_queue_fire, with the queue as data, whenever this is readable. */
int timer_queue_fd(const struct timer_queue *queue);
void timer_queue_fire(int fd, int revents, void *data);

/* Takes all the memory that the timer will need, so that arming cannot fail. */
struct timer *timer_queue_add(struct timer_queue *queue, void (*fn)(void *data), void *data);

void timer_arm(struct timer *timer, uint64_t delay_us); /* replaces an earlier arming */
void timer_disarm(struct timer *timer);
void timer_free(struct timer *timer); /* takes NULL */
