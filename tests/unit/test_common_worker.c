#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>

#include "common/units.h"
#include "common/worker.h"
#include "tests/unit/with_loop.h"

#define JOBS 500
#define PATIENCE_US (60 * SEC)

static struct workers *workers;
static pthread_t loop_thread;
static unsigned finished;
static sem_t gate;

static int set_up(void **state)
{
    (void)state;
    finished = 0;
    loop_thread = pthread_self();
    sem_init(&gate, 0, 0);
    return open_loop();
}

static void count(void *job)
{
    (void)job;
    assert_true(pthread_equal(pthread_self(), loop_thread));
    finished++;
}

static void count_and_stop(void *job)
{
    count(job);
    loop_stop(loop);
}

static void hang(void *job)
{
    (void)job;
    sem_wait(&gate);
}

static void take_ticket(void *job)
{
    static unsigned next;
    *(unsigned *)job = next++;
}

TEST(one_thread_runs_jobs_in_order)
{
    unsigned tickets[JOBS];

    workers = workers_new(loop, 1);
    for (unsigned i = 0; i < JOBS; i++)
        assert_int_equal(workers_submit(workers, take_ticket, count, &tickets[i]), 0);
    assert_int_equal(workers_free(workers, PATIENCE_US), 0);
    assert_int_equal(finished, JOBS);
    for (unsigned i = 0; i < JOBS; i++)
        assert_int_equal(tickets[i], i);
}

TEST(hung_jobs_delay_no_other)
{
    workers = workers_new(loop, 3);
    workers_submit(workers, hang, count, NULL);
    workers_submit(workers, hang, count, NULL);
    workers_submit(workers, NULL, count_and_stop, NULL);
    loop_run(loop);
    assert_int_equal(finished, 1);
    sem_post(&gate);
    sem_post(&gate);
    assert_int_equal(workers_free(workers, PATIENCE_US), 0);
    assert_int_equal(finished, 3);
}

static void post(void *job)
{
    workers_post(workers, count_and_stop, job);
}

TEST(any_thread_can_post_to_the_loop)
{
    workers = workers_new(loop, 8);
    for (unsigned i = 0; i < JOBS; i++)
        workers_submit(workers, post, NULL, NULL);
    while (finished < JOBS)
        loop_run(loop);
    assert_int_equal(workers_free(workers, PATIENCE_US), 0);
    assert_int_equal(finished, JOBS);
}

static void read_signal_mask(void *job)
{
    pthread_sigmask(SIG_BLOCK, NULL, job);
}

static void submit_another(void *job)
{
    workers_submit(workers, read_signal_mask, count, job);
}

TEST(freeing_finishes_follow_up_jobs_on_threads_without_signals)
{
    sigset_t mask;

    workers = workers_new(loop, 1);
    workers_submit(workers, NULL, submit_another, &mask);
    assert_int_equal(workers_free(workers, PATIENCE_US), 0);
    assert_int_equal(finished, 1);
    assert_true(sigismember(&mask, SIGTERM));
}

static void signal_and_hang(void *job)
{
    sem_post(job);
    hang(NULL);
}

TEST(freeing_gives_up_on_a_hung_job)
{
    static sem_t started;

    sem_init(&started, 0, 0);
    workers = workers_new(loop, 1);
    workers_submit(workers, signal_and_hang, count, &started);
    sem_wait(&started);
    assert_int_equal(workers_free(workers, MSEC), -ETIMEDOUT);
    assert_int_equal(finished, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(one_thread_runs_jobs_in_order),
        CASE(hung_jobs_delay_no_other),
        CASE(any_thread_can_post_to_the_loop),
        CASE(freeing_finishes_follow_up_jobs_on_threads_without_signals),
        CASE(freeing_gives_up_on_a_hung_job),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
