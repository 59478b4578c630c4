#include "common/worker.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <time.h>
#include <unistd.h>

#include "common/units.h"

#define STACK_BYTES (256 * KIB)

struct task {
    STAILQ_ENTRY(task) link;
    void (*work)(void *job);
    void (*done)(void *job);
    void *job;
};

STAILQ_HEAD(tasks, task);

struct workers {
    struct loop *loop;
    int wakeup_fd;
    unsigned max_threads;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t has_work;
    pthread_cond_t all_done;
    struct tasks waiting;
    struct tasks finished;
    unsigned unfinished; /* waiting or running */
    bool closing;
    unsigned thread_count;
    pthread_t threads[];
};

/* The caller holds the lock. */
static void hand_back(struct workers *workers, struct task *task)
{
    if (STAILQ_EMPTY(&workers->finished))
        eventfd_write(workers->wakeup_fd, 1);
    STAILQ_INSERT_TAIL(&workers->finished, task, link);
}

static void *serve(void *data)
{
    struct workers *workers = data;

    pthread_mutex_lock(&workers->lock);
    while (!workers->closing) {
        struct task *task = STAILQ_FIRST(&workers->waiting);
        if (!task) {
            pthread_cond_wait(&workers->has_work, &workers->lock);
            continue;
        }
        STAILQ_REMOVE_HEAD(&workers->waiting, link);
        pthread_mutex_unlock(&workers->lock);
        if (task->work)
            task->work(task->job);
        pthread_mutex_lock(&workers->lock);
        hand_back(workers, task);
        if (--workers->unfinished == 0)
            pthread_cond_signal(&workers->all_done);
    }
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

/* Returns whether there were any. */
static bool run_done_callbacks(struct workers *workers)
{
    pthread_mutex_lock(&workers->lock);
    struct task *task = STAILQ_FIRST(&workers->finished);
    STAILQ_INIT(&workers->finished);
    pthread_mutex_unlock(&workers->lock);

    bool any = task;
    while (task) {
        struct task *next = STAILQ_NEXT(task, link);
        if (task->done)
            task->done(task->job);
        free(task);
        task = next;
    }
    return any;
}

static void on_wakeup(int fd, int revents, void *data)
{
    eventfd_t count;

    (void)revents;
    eventfd_read(fd, &count);
    run_done_callbacks(data);
}

struct workers *workers_new(struct loop *loop, unsigned max_threads)
{
    struct workers *workers = calloc(1, sizeof(*workers) + max_threads * sizeof(pthread_t));
    if (!workers)
        return NULL;

    workers->loop = loop;
    workers->max_threads = max_threads;
    workers->wakeup_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (loop_watch(loop, workers->wakeup_fd, POLLIN, on_wakeup, workers) < 0) {
        if (workers->wakeup_fd >= 0)
            close(workers->wakeup_fd);
        free(workers);
        return NULL;
    }
    pthread_mutex_init(&workers->lock, NULL);
    pthread_cond_init(&workers->has_work, NULL);

    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&workers->all_done, &monotonic);
    pthread_condattr_destroy(&monotonic);

    STAILQ_INIT(&workers->waiting);
    STAILQ_INIT(&workers->finished);
    return workers;
}

static void start_thread(struct workers *workers)
{
    pthread_attr_t attributes;
    sigset_t all;
    sigset_t before;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    if (pthread_create(&workers->threads[workers->thread_count], &attributes, serve, workers) == 0)
        workers->thread_count++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
}

static struct task *task_new(void (*work)(void *job), void (*done)(void *job), void *job)
{
    struct task *task = malloc(sizeof(*task));
    if (task)
        *task = (struct task){.work = work, .done = done, .job = job};
    return task;
}

int workers_submit(struct workers *workers, void (*work)(void *job), void (*done)(void *job),
                   void *job)
{
    struct task *task = task_new(work, done, job);
    if (!task)
        return -ENOMEM;

    pthread_mutex_lock(&workers->lock);
    if (workers->unfinished >= workers->thread_count &&
        workers->thread_count < workers->max_threads)
        start_thread(workers);
    bool accepted = workers->thread_count > 0;
    if (accepted) {
        STAILQ_INSERT_TAIL(&workers->waiting, task, link);
        workers->unfinished++;
    } else {
        free(task);
    }
    pthread_mutex_unlock(&workers->lock);
    /* Only now, or the thread would wake just to wait for the lock. */
    pthread_cond_signal(&workers->has_work);
    return accepted ? 0 : -EAGAIN;
}

int workers_post(struct workers *workers, void (*done)(void *job), void *job)
{
    struct task *task = task_new(NULL, done, job);
    if (!task)
        return -ENOMEM;

    pthread_mutex_lock(&workers->lock);
    hand_back(workers, task);
    pthread_mutex_unlock(&workers->lock);
    return 0;
}

static bool wait_until_idle(struct workers *workers, uint64_t deadline_us)
{
    struct timespec deadline = {(time_t)(deadline_us / SEC), (long)(deadline_us % SEC * 1000)};

    pthread_mutex_lock(&workers->lock);
    while (workers->unfinished > 0 &&
           pthread_cond_timedwait(&workers->all_done, &workers->lock, &deadline) == 0)
        continue;
    bool idle = workers->unfinished == 0;
    pthread_mutex_unlock(&workers->lock);
    return idle;
}

int workers_free(struct workers *workers, uint64_t wait_us)
{
    if (!workers)
        return 0;

    /* A done callback may submit another job. */
    uint64_t deadline_us = monotonic_us() + min_u64(wait_us, INT64_MAX);
    bool idle = wait_until_idle(workers, deadline_us);
    while (run_done_callbacks(workers) && idle)
        idle = wait_until_idle(workers, deadline_us);
    loop_unwatch(workers->loop, workers->wakeup_fd);

    pthread_mutex_lock(&workers->lock);
    workers->closing = true;
    pthread_cond_broadcast(&workers->has_work);
    pthread_mutex_unlock(&workers->lock);
    for (unsigned i = 0; i < workers->thread_count; i++) {
        if (idle)
            pthread_join(workers->threads[i], NULL);
        else
            pthread_detach(workers->threads[i]);
    }
    if (!idle)
        return -ETIMEDOUT;

    pthread_cond_destroy(&workers->has_work);
    pthread_cond_destroy(&workers->all_done);
    pthread_mutex_destroy(&workers->lock);
    close(workers->wakeup_fd);
    free(workers);
    return 0;
}
