/* When the agent rests, and when it lends DAMON to LRU sorting. */
#include "tests/unit/agent_policy.h"

static void settle(void)
{
    for (int i = 0; i < 30; i++)
        after(SEC);
}

TEST(a_settled_guest_is_looked_at_seldom_if_it_has_room_for_a_stream)
{
    guest.memory.free_bytes = 900 * MIB;
    after(0);
    assert_int_equal(plan.next_us, SEC);
    settle();
    assert_int_equal(plan.next_us, 4 * SEC);
    guest.memory.free_bytes = 100 * MIB;
    settle();
    assert_int_equal(plan.next_us, SEC);
    assert_false(plan.resting);
}

TEST(growth_a_stall_a_balloon_or_a_footprint_ends_the_rest)
{
    uint64_t *const signs[] = {&guest.memory.percpu_free_bytes, &guest.rates.stall_ppm,
                               &guest.memory.balloon_bytes, &guest.lease.footprint_bytes};
    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        set_up(NULL);
        guest.leased = true;
        guest.memory.free_bytes = 600 * MIB;
        settle();
        assert_true(plan.resting);
        *signs[i] = 16 * MIB;
        after(plan.next_us);
        assert_in_range(plan.next_us, 1, SEC);
    }
}

TEST(a_rest_is_short_beside_the_cold_age)
{
    guest.memory.free_bytes = 900 * MIB;
    config.reclaim.cold_age_us = 3 * SEC;
    settle();
    assert_int_equal(plan.next_us, 1500 * MSEC);
}

TEST(only_the_classic_lru_is_sorted_and_only_around_a_shortage)
{
    guest.engines[ENGINE_DAMON].ready = true;
    guest.memory.free_bytes = 100 * MIB;
    after(SEC);
    assert_false(plan.only_sort);
    guest.mglru = false;
    after(SEC);
    assert_true(plan.only_sort);
    guest.memory.free_bytes = 500 * MIB;
    after(3 * config.reclaim.cold_age_us - SEC);
    assert_true(plan.only_sort);
    after(SEC);
    assert_false(plan.only_sort);
}

TEST(while_damon_only_sorts_the_mappings_engine_finds_cold_programs)
{
    have_swap();
    guest.engines[ENGINE_DAMON].ready = guest.engines[ENGINE_MAPPINGS].ready = true;
    guest.mglru = false;
    guest.only_sorting = true;
    after(SEC);
    assert_true(damon->go);
    assert_int_equal(damon->take, 0);
    assert_true(plan.orders[ENGINE_MAPPINGS].mark & PAGES_ANON);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_settled_guest_is_looked_at_seldom_if_it_has_room_for_a_stream),
        CASE(growth_a_stall_a_balloon_or_a_footprint_ends_the_rest),
        CASE(a_rest_is_short_beside_the_cold_age),
        CASE(only_the_classic_lru_is_sorted_and_only_around_a_shortage),
        CASE(while_damon_only_sorts_the_mappings_engine_finds_cold_programs),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
