/* An event loop that is made afresh for each test. */
#pragma once

#include "common/loop.h"
#include "tests/unit/unit.h"

static struct loop *loop;

static inline int open_loop(void)
{
    loop = loop_new();
    return loop ? 0 : -1;
}

static inline int close_loop(void **state)
{
    (void)state;
    loop_free(loop);
    return 0;
}

/* The file's own set_up ends in open_loop. */
#define CASE(name) cmocka_unit_test_setup_teardown(name, set_up, close_loop)
