/* From a lease to a pulse to a held balloon, and back. */
#include "tests/sim/sim.h"

TEST(enforcement_goes_from_lease_to_pulse_to_hold)
{
    struct world *world = world_new(1100);
    struct model *streamer = world_add(world, 768, LOAD_STREAM, 0);
    enum step reached = STEP_NONE;
    world_add(world, 768, LOAD_HOT, 400);
    streamer->ignores_lease = true;
    for (int i = 0; i < 200; i++) {
        world_run(world, 0.1);
        assert_true(streamer->lease.step <= reached + 1);
        if (streamer->lease.step > reached)
            reached = streamer->lease.step;
    }
    assert_step(streamer, "held");
}

TEST(pulse_leaves_the_guest_its_full_size)
{
    struct world *world = idle_beside_busy();
    const struct model *idle = &world->guests[0];
    world_run(world, 10);
    assert_true(idle->balloon_calls > 0);
    assert_between(idle->size, 768, 768);
    assert_between(world_used(world), 0, 1200);
    assert_between(world->over_time, 0, 0.5);
}

TEST(idle_guest_keeps_what_nobody_else_needs)
{
    struct world *world = idle_beside_busy();
    world_run(world, 10);
    assert_between(world->guests[1].cached, 479, 480);
    assert_between(world->guests[0].cold, 100, 290);
}

TEST(idle_guest_that_ignores_its_lease_is_emptied_by_the_balloon)
{
    struct world *world = idle_beside_busy();
    world->guests[0].ignores_lease = true;
    world_run(world, 20);
    assert_between(world->guests[1].cached, 479, 480);
    assert_between(world_used(world), 0, 1212);
    assert_between(world->guests[0].size, 768, 768);
}

TEST(silence_under_a_squeeze_is_distress)
{
    struct world *world = both_held();
    struct model *guest = &world->guests[0];
    unsigned calls = guest->balloon_calls;
    guest->reports = false;
    world_run(world, 5.2);
    assert_state(guest, "silent");
    assert_between(guest->target, 768, 768);
    assert_int_equal(guest->balloon_calls, calls + 1);
}

TEST(stalling_guest_gets_its_memory_back_in_one_step)
{
    struct world *world = both_held();
    unsigned calls = world->guests[0].balloon_calls;
    world->config.pool_bytes = 4 * GIB;
    world_run(world, 0.1);
    assert_between(world->guests[0].target, 768, 768);
    world_run(world, 30);
    assert_int_equal(world->guests[0].balloon_calls, calls + 1);
}

TEST(stalling_guest_is_not_shrunk_for_one_that_is_content)
{
    struct world *world = world_new(1250);
    const struct model *stalling = world_add(world, 1024, LOAD_HOT, 900);
    struct model *content = world_add(world, 768, LOAD_HOT, 150);
    world_run(world, 30);
    double size = stalling->size;
    content->policy.seen.terms.shares = 100000;
    world_run(world, 30);
    assert_between(stalling->size, size, 1024);
}

TEST(held_guest_is_let_go_when_it_calms_down)
{
    struct world *world = both_held();
    world->guests[0].load = LOAD_IDLE;
    world_run(world, 15);
    assert_between(world->guests[0].size, 768, 768);
    assert_between(world->guests[1].cached, 590, 600);
}

TEST(held_guest_stays_as_it_is_while_it_migrates_or_libvirt_is_away)
{
    struct world *world = both_held();
    unsigned calls = world_balloon_calls(world);
    world->guests[0].policy.seen.migrating = true;
    world->guests[1].policy.seen.detached = true;
    world->config.pool_bytes = 4 * GIB;
    world_run(world, 30);
    assert_int_equal(world_balloon_calls(world), calls);
    world->guests[0].policy.seen.migrating = world->guests[1].policy.seen.detached = false;
    world_run(world, 2);
    assert_between(world->guests[0].size + world->guests[1].size, 1536, 1536);
}

TEST(restarted_ebbd_keeps_holding_what_it_finds_held)
{
    struct world *world = both_held();
    for (size_t i = 0; i < world->count; i++) {
        struct model *guest = &world->guests[i];
        struct guest_snapshot seen = guest->policy.seen;
        policy_guest_init(&guest->policy);
        guest->policy.seen = seen;
        guest->policy.seen.found_us = to_us(world->now);
        guest->policy.seen.heard_us = UNKNOWN;
        guest_signals_clear(&guest->policy.seen.signals);
        guest->reported_at = world->now + 0.5 * (double)i;
    }
    for (int i = 0; i < 100; i++) {
        world_run(world, 0.1);
        assert_between(world->guests[0].size + world->guests[1].size, 800, 950);
    }
}

TEST(balloon_that_a_restore_has_filled_in_is_inflated_anew)
{
    struct world *world = both_held();
    struct model *guest = &world->guests[0];
    struct guest_snapshot seen = guest->policy.seen;
    policy_guest_init(&guest->policy);
    guest->policy.seen = seen;
    guest->host_keeps_pages = true;
    guest->unreturned = guest->maximum - guest->size;
    for (int i = 0; i < 50 && guest->policy.plan.state != STATE_INEFFECTIVE; i++)
        world_run(world, 0.1);
    assert_state(guest, "ineffective");

    guest->host_keeps_pages = false;
    world_run(world, 8);
    assert_step(guest, "held");
    assert_between(world_used(world), 1000, 1122);
}

TEST(growth_of_qemu_itself_is_not_blamed_on_the_balloon)
{
    struct world *world = world_new(750);
    struct model *guest = world_add(world, 768, LOAD_IDLE, 550);
    guest->overhead = 40;
    world_run(world, 10);
    guest->overhead = 170;
    guest->load = LOAD_HOT;
    for (int i = 0; i < 200; i++) {
        world_run(world, 0.1);
        assert_state(guest, "managed");
    }
    assert_between(world_used(world), 700, 765);
    assert_between(world->over_time, 0, 1);
}

TEST(balloon_is_tried_again_as_soon_as_its_driver_is_back)
{
    struct world *world = both_held();
    struct model *guest = &world->guests[0];
    guest->size = guest->maximum;
    guest->inflate_rate = 0;
    world_run(world, 7);
    assert_state(guest, "stuck");
    guest->policy.seen.has_balloon = false;
    world_run(world, 2);

    guest->policy.seen.has_balloon = true;
    guest->inflate_rate = 310;
    world_run(world, 8);
    assert_step(guest, "held");
}

TEST(held_guest_whose_programs_grow_does_not_run_out)
{
    struct world *world = both_held();
    for (int i = 0; i < 500; i++) {
        world->guests[0].programs += 1;
        world_run(world, 0.05);
    }
    assert_between(world->guests[0].size, 625, 768);
    assert_between(world->over_time, 0, 1);
}

TEST(balloon_takes_cache_in_small_steps_and_waits_for_a_report_on_each)
{
    struct world *world = world_new(8000);
    struct model *guest = world_add(world, 4096, LOAD_HOT, 3900);
    guest->cached = guest->seen = guest->data_set;
    guest->ignores_lease = true;
    guest->policy.seen.terms.ceiling_bytes = GIB;

    for (double stepped_at = -1; world->now < 60;) {
        double target = guest->target;
        double size = guest->size;
        world_run(world, 0.1);
        if (guest->target == target)
            continue;
        assert_between(size - guest->target, 0, size / 16 + 1);
        assert_true(guest->reported_at > stepped_at);
        stepped_at = guest->reported_at;
    }
    assert_between(guest->size, 1024, 1024);
}

TEST(balloon_waits_for_dirty_pages)
{
    struct world *world = idle_beside_busy();
    struct model *writer = &world->guests[0];
    writer->dirty = 500;
    writer->disk_rate = 10;
    while (writer->dirty > 0) {
        world_run(world, 0.1);
        assert_between(writer->target - writer->programs - writer->dirty, 30, 768);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(enforcement_goes_from_lease_to_pulse_to_hold),
        cmocka_unit_test(pulse_leaves_the_guest_its_full_size),
        cmocka_unit_test(idle_guest_keeps_what_nobody_else_needs),
        cmocka_unit_test(idle_guest_that_ignores_its_lease_is_emptied_by_the_balloon),
        cmocka_unit_test(silence_under_a_squeeze_is_distress),
        cmocka_unit_test(stalling_guest_gets_its_memory_back_in_one_step),
        cmocka_unit_test(stalling_guest_is_not_shrunk_for_one_that_is_content),
        cmocka_unit_test(held_guest_is_let_go_when_it_calms_down),
        cmocka_unit_test(held_guest_stays_as_it_is_while_it_migrates_or_libvirt_is_away),
        cmocka_unit_test(restarted_ebbd_keeps_holding_what_it_finds_held),
        cmocka_unit_test(balloon_that_a_restore_has_filled_in_is_inflated_anew),
        cmocka_unit_test(growth_of_qemu_itself_is_not_blamed_on_the_balloon),
        cmocka_unit_test(balloon_is_tried_again_as_soon_as_its_driver_is_back),
        cmocka_unit_test(held_guest_whose_programs_grow_does_not_run_out),
        cmocka_unit_test(balloon_takes_cache_in_small_steps_and_waits_for_a_report_on_each),
        cmocka_unit_test(balloon_waits_for_dirty_pages),
    };
    return RUN_TESTS(tests, argc, argv);
}
