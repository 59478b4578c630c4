#include "common/timer_queue.h"

#include <stdbool.h>
#include <stdlib.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "common/units.h"

#define DISARMED SIZE_MAX
#define LONGEST_DELAY_US (UINT64_C(1) << 52) /* over a century, and far from overflow */

struct timer {
    struct timer_queue *queue;
    void (*fn)(void *data);
    void *data;
    uint64_t due_us;
    size_t slot; /* in the heap */
};

struct timer_queue {
    int fd;
    uint64_t wake_us;    /* what the fd is set to, or 0 */
    struct timer **heap; /* the armed timers, earliest first */
    size_t armed;
    size_t timers;
    size_t capacity;
    bool firing;
};

static void place(struct timer *timer, size_t slot)
{
    timer->queue->heap[slot] = timer;
    timer->slot = slot;
}

/* Moves timer up or down from slot to where it belongs. */
static void settle(struct timer *timer, size_t slot)
{
    const struct timer_queue *queue = timer->queue;
    struct timer **heap = queue->heap;

    for (; slot > 0 && heap[(slot - 1) / 2]->due_us > timer->due_us; slot = (slot - 1) / 2)
        place(heap[(slot - 1) / 2], slot);
    for (size_t child; (child = 2 * slot + 1) < queue->armed; slot = child) {
        if (child + 1 < queue->armed && heap[child + 1]->due_us < heap[child]->due_us)
            child++;
        if (heap[child]->due_us >= timer->due_us)
            break;
        place(heap[child], slot);
    }
    place(timer, slot);
}

/* Setting the fd also clears its readiness, so it is never read. */
static void set_wakeup(struct timer_queue *queue)
{
    uint64_t wake_us = queue->armed ? queue->heap[0]->due_us : 0;
    if (queue->firing || wake_us == queue->wake_us)
        return;

    /* A delay, since libfaketime shifts the absolute times of a monotonic timer too. */
    uint64_t in_us = wake_us ? max_u64(sub_u64(wake_us, monotonic_us()), 1) : 0;
    struct itimerspec when = {.it_value = {(time_t)(in_us / SEC), (long)(in_us % SEC * 1000)}};
    timerfd_settime(queue->fd, 0, &when, NULL);
    queue->wake_us = wake_us;
}

void timer_queue_fire(int fd, int revents, void *data)
{
    struct timer_queue *queue = data;
    uint64_t now_us = monotonic_us();

    (void)fd;
    (void)revents;
    queue->firing = true;
    while (queue->armed && queue->heap[0]->due_us <= now_us) {
        struct timer *timer = queue->heap[0];
        timer_disarm(timer);
        timer->fn(timer->data);
    }
    queue->firing = false;
    set_wakeup(queue);
}

struct timer_queue *timer_queue_new(void)
{
    struct timer_queue *queue = calloc(1, sizeof(*queue));
    if (!queue)
        return NULL;

    queue->fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    if (queue->fd < 0) {
        timer_queue_free(queue);
        return NULL;
    }
    return queue;
}

void timer_queue_free(struct timer_queue *queue)
{
    if (!queue)
        return;
    if (queue->fd >= 0)
        close(queue->fd);
    free(queue->heap);
    free(queue);
}

int timer_queue_fd(const struct timer_queue *queue)
{
    return queue->fd;
}

struct timer *timer_queue_add(struct timer_queue *queue, void (*fn)(void *data), void *data)
{
    if (queue->timers == queue->capacity) {
        size_t capacity = 2 * queue->capacity + 8;
        struct timer **heap = reallocarray(queue->heap, capacity, sizeof(struct timer *));
        if (!heap)
            return NULL;
        queue->heap = heap;
        queue->capacity = capacity;
    }

    struct timer *timer = malloc(sizeof(*timer));
    if (!timer)
        return NULL;
    *timer = (struct timer){.queue = queue, .fn = fn, .data = data, .slot = DISARMED};
    queue->timers++;
    return timer;
}

void timer_arm(struct timer *timer, uint64_t delay_us)
{
    /* Always in the future, so that a timer that arms itself cannot starve the fds. */
    timer->due_us = monotonic_us() + clamp_u64(delay_us, 1, LONGEST_DELAY_US);
    settle(timer, timer->slot == DISARMED ? timer->queue->armed++ : timer->slot);
    set_wakeup(timer->queue);
}

void timer_disarm(struct timer *timer)
{
    struct timer_queue *queue = timer->queue;
    if (timer->slot == DISARMED)
        return;

    struct timer *last = queue->heap[--queue->armed];
    if (last != timer)
        settle(last, timer->slot);
    timer->slot = DISARMED;
    set_wakeup(queue);
}

void timer_free(struct timer *timer)
{
    if (!timer)
        return;
    timer_disarm(timer);
    timer->queue->timers--;
    free(timer);
}
