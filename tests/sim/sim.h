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

/* The first guest is full of cold cache, and the second is about to need that memory. */
static inline struct world *idle_beside_busy(void)
{
    struct world *world = world_new(1200);
    struct model *idle = world_add(world, 768, LOAD_IDLE, 0);
    world_add(world, 768, LOAD_HOT, 480);
    idle->cold = 500;
    idle->cold_since = -30;
    return world;
}

/* Both guests need more than there is, and both are held. */
static inline struct world *both_held(void)
{
    struct world *world = world_new(1100);
    world_add(world, 768, LOAD_HOT, 600);
    world_add(world, 768, LOAD_HOT, 600);
    world_run(world, 30);
    assert_step(&world->guests[0], "held");
    assert_step(&world->guests[1], "held");
    return world;
}
