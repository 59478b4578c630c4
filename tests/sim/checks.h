/* What the tests of both simulators share. */
#pragma once

#include "tests/unit/unit.h"

#define assert_between(value, low, high)                                                 \
    do {                                                                                 \
        double value_ = (value);                                                         \
        if (!(value_ >= (low) && value_ <= (high)))                                      \
            fail_msg("%s is %.3f, not from %.3f to %.3f", #value, value_, (double)(low), \
                     (double)(high));                                                    \
    } while (0)

/* An argument picks the tests whose names match it, such as 'shift*'. */
#define RUN_TESTS(tests, argc, argv)                       \
    (cmocka_set_test_filter((argc) > 1 ? (argv)[1] : "*"), \
     cmocka_run_group_tests(tests, NULL, NULL))
