/* Idle heaps that have no swap to go to, on a host that can compress them. */
#include "tests/sim/sim.h"

static struct world *tiered(double pool)
{
    struct world *world = world_new(pool);
    world->host.store_room_bytes = 64 * GIB;
    return world;
}

static struct model *add_sleeper(struct world *world, bool agent)
{
    struct model *guest = world_add(world, 1024, LOAD_IDLE, 0);
    guest->heap = 600;
    guest->policy.seen.has_channel = guest->policy.seen.has_agent = agent;
    guest->policy.seen.terms.mode = MODE_MANAGED;
    return guest;
}

TEST(idle_heap_is_compressed_within_five_cold_ages_and_not_before_one)
{
    for (int agent = 0; agent < 2; agent++) {
        struct world *world = tiered(8000);
        const struct model *guest = add_sleeper(world, agent);
        world_run(world, 115);
        assert_between(guest->compressed, 0, 2);
        world_run(world, 485);
        assert_between(guest->compressed, 550, 600);
        assert_between(to_mib(world->pool.used_bytes), 410, 450);
        assert_int_equal(guest->balloon_calls, 0);
        assert_false(guest->split);
    }
}

TEST(huge_pages_are_split_only_where_the_agent_finds_them_idle_inside)
{
    struct world *world = tiered(8000);
    struct model *scattered = add_sleeper(world, true);
    struct model *busy = add_sleeper(world, true);
    scattered->scattered = 0.2;
    busy->heap_in_use = true;
    world_run(world, 600);
    assert_between(scattered->compressed, 440, 480);
    assert_between(scattered->came_back, 0, 8);
    assert_false(busy->split);
    assert_between(busy->ever_compressed, 0, 36);
}

TEST(pause_stops_the_tier_and_resume_starts_it_again)
{
    for (int agent = 0; agent < 2; agent++) {
        struct world *world = tiered(8000);
        struct model *guest = add_sleeper(world, agent);
        world_run(world, 200);
        double taken = guest->ever_compressed;
        assert_between(taken, 50, 400);
        guest->policy.seen.ebb_paused = true;
        world_run(world, 300);
        assert_between(guest->ever_compressed, taken, taken);
        guest->policy.seen.ebb_paused = false;
        world_run(world, 300);
        assert_between(guest->compressed, 550, 600);
    }
}

TEST(guests_that_are_not_for_the_tier_are_left_alone)
{
    struct world *world = tiered(16000);
    add_sleeper(world, true)->policy.seen.terms.tier = false;
    add_sleeper(world, true)->policy.seen.terms.mode = MODE_OFF;
    add_sleeper(world, true)->policy.seen.pinned = true;
    add_sleeper(world, true)->policy.seen.migrating = true;
    add_sleeper(world, true)->policy.seen.terms.floor_bytes = GIB;
    add_sleeper(world, false)->policy.seen.terms.mode = MODE_DEFAULT;
    world_run(world, 900);
    for (size_t i = 0; i < world->count; i++)
        assert_between(world->guests[i].ever_compressed, 0, 0);
}

TEST(host_without_room_compresses_nothing_and_knows_what_that_would_save)
{
    struct world *world = world_new(8000);
    const struct model *guest = add_sleeper(world, true);
    world_run(world, 300);
    assert_between(to_mib(world->pool.compressible_bytes), 350, 400);
    world->host.store_room_bytes = MIB;
    world_run(world, 600);
    assert_between(guest->ever_compressed, 0, 0);
    assert_string_equal(tier_name(guest->lease.tier), "full");
}

TEST(cache_in_use_does_not_keep_a_heap_that_only_the_host_has_found_idle)
{
    struct world *world = tiered(8000);
    struct model *guest = world_add(world, 2048, LOAD_HOT, 600);
    guest->heap = 600;
    guest->slow_passes = true;
    world_run(world, 900);
    assert_between(guest->compressed, 520, 600);
}

/* A table is loaded, vacuumed and indexed, and each step reads all of it. */
static void read_in_turns(struct world *world, struct model *guest, int turns, double pause)
{
    for (int turn = 0; turn < turns; turn++) {
        guest->load = LOAD_HOT;
        world_run(world, 10);
        guest->load = LOAD_IDLE;
        world_run(world, pause);
    }
}

TEST(table_that_is_read_in_turns_is_not_taken_for_the_heap_beside_it)
{
    for (int slow_passes = 0; slow_passes < 2; slow_passes++) {
        for (int pause = 70; pause <= 110; pause += 20) {
            struct world *world = tiered(8000);
            struct model *guest = world_add(world, 1280, LOAD_IDLE, 400);
            guest->heap = 600;
            guest->slow_passes = slow_passes;
            read_in_turns(world, guest, 4, pause);
            world_run(world, 720);
            assert_between(guest->came_back, 0, 8);
            assert_between(guest->compressed, 520, 600);
        }
    }
}

TEST(cache_that_is_always_partly_idle_delays_the_tier_and_does_not_stop_it)
{
    struct world *world = tiered(8000);
    struct model *guest = world_add(world, 4096, LOAD_HOT, 2000);
    guest->heap = 600;
    world_run(world, 60);
    guest->cached_rate = 10;
    world_run(world, 1500);
    assert_between(guest->compressed, 520, 600);
}

TEST(a_little_that_wakes_does_not_keep_the_rest_of_a_heap_out_of_the_tier)
{
    struct world *world = tiered(8000);
    struct model *guest = add_sleeper(world, true);
    while (guest->compressed < 300 && world->now < 600)
        world_run(world, 1);
    guest->compressed -= 30;
    guest->came_back += 30;
    world_run(world, 400);
    assert_between(guest->compressed, 550, 600);
}

TEST(one_poor_batch_delays_the_rest_of_a_heap_by_a_cold_age_only)
{
    struct world *world = tiered(8000);
    struct model *guest = add_sleeper(world, true);
    double usual = guest->compression;
    guest->compression = 1;
    while (guest->lease.tier != TIER_BRAKED && world->now < 600)
        world_run(world, 1);
    assert_between(guest->compressed, 8, 40);
    guest->compression = usual;
    world_run(world, 500);
    assert_between(guest->compressed, 550, 600);
}

TEST(guest_with_swap_of_its_own_is_not_paged_twice)
{
    struct world *world = tiered(8000);
    struct model *guest = add_sleeper(world, true);
    guest->swap = 1024;
    world_run(world, 900);
    assert_between(guest->swapped, 599, 600);
    assert_between(guest->ever_compressed, 0, 2);
}

/* The agent may be wrong or lie, and without one the host's kernel may. */
TEST(heap_that_a_collector_walks_comes_back_within_the_budget)
{
    for (int agent = 0; agent < 2; agent++) {
        struct world *world = tiered(8000);
        struct model *guest = add_sleeper(world, agent);
        for (int walk = 0; walk < 24 * 12; walk++) {
            world_run(world, 297);
            guest->heap_in_use = true;
            world_run(world, 3);
            guest->heap_in_use = false;
            guest->cold_since = world->now;
        }
        assert_between(guest->came_back / (world->now / 60) / model_host(guest), 0.0002, 0.002);
    }
}

/* At the pace of khugepaged, and of compaction. */
TEST(heap_that_the_guests_kernel_moves_once_is_compressed_again)
{
    for (int fast = 0; fast < 2; fast++) {
        struct world *world = tiered(8000);
        struct model *guest = add_sleeper(world, true);
        world_run(world, 600);
        guest->moving = 400;
        guest->moving_rate = fast ? 2000 : 1.6;
        world_run(world, 900);
        assert_between(guest->came_back, 399, 401);
        assert_between(guest->compressed, 550, 600);
    }
}

TEST(later_compaction_does_not_pay_for_a_heap_that_was_used)
{
    struct world *world = tiered(8000);
    struct model *guest = add_sleeper(world, true);
    world_run(world, 600);
    guest->heap_in_use = true;
    world_run(world, 30);
    guest->heap_in_use = false;
    world_run(world, 45);
    guest->moving = 10000;
    guest->moving_rate = 10;
    world_run(world, 1800);
    assert_between(guest->compressed, 0, 0);
}

TEST(earlier_compaction_does_not_pay_for_it_either)
{
    struct world *world = tiered(8000);
    struct model *guest = add_sleeper(world, true);
    world_run(world, 600);
    guest->moved += 1000;
    world_run(world, 75);
    guest->heap_in_use = true;
    world_run(world, 30);
    guest->heap_in_use = false;
    world_run(world, 1800);
    assert_between(guest->compressed, 0, 0);
}

TEST(move_that_is_reported_before_the_host_sees_it_is_no_harm)
{
    struct world *world = tiered(8000);
    struct model *guest = add_sleeper(world, true);
    world_run(world, 600);
    guest->moved += 300;
    world_run(world, 15);
    guest->compressed -= 300;
    guest->came_back += 300;
    world_run(world, 900);
    assert_between(guest->compressed, 550, 600);
}

TEST(huge_pages_that_were_returned_in_part_are_split_once)
{
    struct world *world = tiered(8000);
    struct model *guest = world_add(world, 1024, LOAD_HOT, 200);
    world_run(world, 60);
    assert_int_equal(guest->splits, 0);
    guest->unsplit = 150;
    guest->unsplittable = 40;
    world_run(world, 600);
    assert_between(guest->unsplit, 40, 40);
    assert_int_equal(guest->splits, 1);
    assert_false(guest->split);
}

TEST(heap_that_does_not_compress_stays)
{
    struct world *world = tiered(8000);
    struct model *guest = add_sleeper(world, true);
    guest->compression = 1.1;
    world_run(world, 900);
    assert_between(guest->compressed, 8, 70);
    assert_string_equal(tier_name(guest->lease.tier), "braked");
}

TEST(what_the_tier_saves_goes_to_a_busy_guest_and_comes_back_when_the_heap_wakes)
{
    struct world *world = tiered(1350);
    struct model *sleeper = add_sleeper(world, true);
    const struct model *busy = world_add(world, 1024, LOAD_HOT, 600);
    world_run(world, 150);
    assert_between(busy->cached, 599, 600);
    sleeper->heap_in_use = true;
    world_run(world, 30);
    assert_between(sleeper->compressed, 0, 0);
    assert_between(world_used(world), 1250, 1350 * 1.01);
}

TEST(headroom_leaves_room_for_one_guest_to_wake)
{
    struct world *world = tiered(3000);
    for (int i = 0; i < 3; i++)
        add_sleeper(world, true);
    world_run(world, 600);
    assert_between(3000 - world_used(world) - to_mib(world->pool.headroom_bytes), 380, 410);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(idle_heap_is_compressed_within_five_cold_ages_and_not_before_one),
        cmocka_unit_test(huge_pages_are_split_only_where_the_agent_finds_them_idle_inside),
        cmocka_unit_test(pause_stops_the_tier_and_resume_starts_it_again),
        cmocka_unit_test(guests_that_are_not_for_the_tier_are_left_alone),
        cmocka_unit_test(host_without_room_compresses_nothing_and_knows_what_that_would_save),
        cmocka_unit_test(cache_in_use_does_not_keep_a_heap_that_only_the_host_has_found_idle),
        cmocka_unit_test(table_that_is_read_in_turns_is_not_taken_for_the_heap_beside_it),
        cmocka_unit_test(cache_that_is_always_partly_idle_delays_the_tier_and_does_not_stop_it),
        cmocka_unit_test(a_little_that_wakes_does_not_keep_the_rest_of_a_heap_out_of_the_tier),
        cmocka_unit_test(one_poor_batch_delays_the_rest_of_a_heap_by_a_cold_age_only),
        cmocka_unit_test(guest_with_swap_of_its_own_is_not_paged_twice),
        cmocka_unit_test(heap_that_a_collector_walks_comes_back_within_the_budget),
        cmocka_unit_test(heap_that_the_guests_kernel_moves_once_is_compressed_again),
        cmocka_unit_test(later_compaction_does_not_pay_for_a_heap_that_was_used),
        cmocka_unit_test(earlier_compaction_does_not_pay_for_it_either),
        cmocka_unit_test(move_that_is_reported_before_the_host_sees_it_is_no_harm),
        cmocka_unit_test(huge_pages_that_were_returned_in_part_are_split_once),
        cmocka_unit_test(heap_that_does_not_compress_stays),
        cmocka_unit_test(
            what_the_tier_saves_goes_to_a_busy_guest_and_comes_back_when_the_heap_wakes),
        cmocka_unit_test(headroom_leaves_room_for_one_guest_to_wake),
    };
    return RUN_TESTS(tests, argc, argv);
}
