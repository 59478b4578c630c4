/* What the tests of the host's simulator share. */
#pragma once

#include <stdlib.h>

#include "tests/sim/checks.h"
#include "tests/sim/world.h"

#define assert_state(guest, name) assert_string_equal(state_name((guest)->policy.plan.state), name)
#define assert_step(guest, name) assert_string_equal(step_name((guest)->policy.plan.step), name)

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
