/* What the simulator's tests share. */
#pragma once

#include <stdlib.h>

#include "tests/sim/world.h"
#include "tests/unit/unit.h"

#define assert_between(value, low, high)                                                 \
    do {                                                                                 \
        double value_ = (value);                                                         \
        if (!(value_ >= (low) && value_ <= (high)))                                      \
            fail_msg("%s is %.3f, not from %.3f to %.3f", #value, value_, (double)(low), \
                     (double)(high));                                                    \
    } while (0)

#define assert_state(guest, name) assert_string_equal(state_name((guest)->policy.plan.state), name)
#define assert_step(guest, name) assert_string_equal(step_name((guest)->policy.plan.step), name)

/* An argument picks the tests whose names match it, such as 'shift*'. */
#define RUN_TESTS(tests, argc, argv)                       \
    (cmocka_set_test_filter((argc) > 1 ? (argv)[1] : "*"), \
     cmocka_run_group_tests(tests, NULL, NULL))
