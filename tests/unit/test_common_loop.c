#include <signal.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/loop.h"
#include "common/units.h"
#include "tests/unit/with_loop.h"

#define TIMERS 2000

static unsigned calls;

static int set_up(void **state)
{
    (void)state;
    calls = 0;
    return open_loop();
}

static void stop(void *data)
{
    (void)data;
    loop_stop(loop);
}

static void run_for(uint64_t us)
{
    struct timer *timer = timer_new(loop, stop, NULL);
    timer_arm(timer, us);
    loop_run(loop);
    timer_free(timer);
}

struct alarm {
    struct timer *timer;
    uint64_t earliest_us; /* its deadline lies between these */
    uint64_t latest_us;
};

static void ring(void *data)
{
    static uint64_t previous_us;
    struct alarm *alarm = data;

    assert_true(monotonic_us() >= alarm->earliest_us);
    assert_true(alarm->latest_us >= previous_us);
    previous_us = alarm->earliest_us;
    timer_free(alarm->timer);
    alarm->timer = NULL;
    calls++;
}

TEST(timers_fire_once_in_order_and_never_early)
{
    static struct alarm alarms[TIMERS];
    int next_fd = dup(0);

    close(next_fd);
    for (unsigned i = 0; i < TIMERS; i++) {
        uint64_t delay_us = 1 + i * 7919 % 50000;
        alarms[i].timer = timer_new(loop, ring, &alarms[i]);
        timer_arm(alarms[i].timer, i % 2 ? UNKNOWN : 0);
        alarms[i].earliest_us = monotonic_us() + delay_us;
        timer_arm(alarms[i].timer, delay_us);
        alarms[i].latest_us = monotonic_us() + delay_us;
    }
    for (unsigned i = 0; i < TIMERS; i += 4)
        timer_disarm(alarms[i].timer);
    assert_int_equal(dup(0), next_fd); /* they took no fd */
    close(next_fd);

    run_for(51 * MSEC);
    assert_int_equal(calls, TIMERS - TIMERS / 4);
    for (unsigned i = 0; i < TIMERS; i += 4) {
        assert_non_null(alarms[i].timer);
        timer_free(alarms[i].timer);
    }
}

static void rearm(void *data)
{
    timer_arm(*(struct timer **)data, 0);
}

static void count_to_ten(int fd, int revents, void *data)
{
    (void)data;
    assert_int_equal(revents, POLLIN);
    if (++calls == 10) {
        loop_unwatch(loop, fd);
        loop_stop(loop);
    }
}

TEST(a_timer_that_rearms_itself_starves_no_fd)
{
    int fd = eventfd(1, 0);
    struct timer *timer = timer_new(loop, rearm, &timer);

    timer_arm(timer, 0);
    assert_int_equal(loop_watch(loop, fd, POLLIN, count_to_ten, NULL), 0);
    loop_run(loop);
    assert_int_equal(calls, 10);
    timer_free(timer);
    close(fd);
}

static void must_not_run(int fd, int revents, void *data)
{
    (void)data;
    fail_msg("fd %d got events %d", fd, revents);
}

/* Each new fd takes the number of one whose event is already queued. */
static void replace_all(int fd, int revents, void *data)
{
    const int *fds = data;

    (void)fd;
    (void)revents;
    calls++;
    for (int i = 0; i < 8; i++) {
        loop_unwatch(loop, fds[i]);
        close(fds[i]);
        assert_int_equal(eventfd(0, 0), fds[i]);
        assert_int_equal(loop_watch(loop, fds[i], POLLIN, must_not_run, NULL), 0);
    }
}

TEST(an_event_never_reaches_the_next_owner_of_an_fd)
{
    int fds[8];

    for (int i = 0; i < 8; i++) {
        fds[i] = eventfd(1, 0);
        assert_int_equal(loop_watch(loop, fds[i], POLLIN, replace_all, fds), 0);
    }
    while (calls == 0)
        run_for(5 * MSEC);
    run_for(5 * MSEC);
    assert_int_equal(calls, 1);
    for (int i = 0; i < 8; i++) {
        loop_unwatch(loop, fds[i]);
        close(fds[i]);
    }
}

TEST(watching_again_replaces_events_and_callback)
{
    int fd = eventfd(1, 0);

    assert_int_equal(loop_watch(loop, fd, POLLOUT, must_not_run, NULL), 0);
    assert_int_equal(loop_watch(loop, fd, POLLIN, count_to_ten, NULL), 0);
    loop_run(loop);
    assert_int_equal(calls, 10);
    close(fd);
    assert_true(loop_watch(loop, fd, POLLIN, must_not_run, NULL) < 0);
}

static void on_signal(int signal, void *data)
{
    *(int *)data = signal;
    loop_stop(loop);
}

TEST(signals_arrive_on_the_loop)
{
    int seen = 0;

    assert_int_equal(loop_on_signal(loop, SIGHUP, on_signal, &seen), 0);
    assert_int_equal(raise(SIGPIPE), 0);
    assert_int_equal(raise(SIGHUP), 0);
    assert_int_equal(seen, 0);
    loop_run(loop);
    assert_int_equal(seen, SIGHUP);
}

TEST(a_stop_before_the_run_is_kept)
{
    int fd = eventfd(1, 0);

    assert_int_equal(loop_watch(loop, fd, POLLIN, must_not_run, NULL), 0);
    loop_stop(loop);
    loop_run(loop);
    loop_unwatch(loop, fd);
    close(fd);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(timers_fire_once_in_order_and_never_early),
        CASE(a_timer_that_rearms_itself_starves_no_fd),
        CASE(an_event_never_reaches_the_next_owner_of_an_fd),
        CASE(watching_again_replaces_events_and_callback),
        CASE(signals_arrive_on_the_loop),
        CASE(a_stop_before_the_run_is_kept),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
