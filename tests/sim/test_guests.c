/* Enforcement, and every kind of guest. */
#include "tests/sim/sim.h"

/* The first guest is full of cold cache, and the second is about to need that memory. */
static struct world *idle_beside_busy(void)
{
    struct world *world = world_new(1200);
    struct model *idle = world_add(world, 768, LOAD_IDLE, 0);
    world_add(world, 768, LOAD_HOT, 480);
    idle->cold = 500;
    idle->cold_since = -30;
    return world;
}

/* Both guests need more than there is, and both are held. */
static struct world *both_held(void)
{
    struct world *world = world_new(1100);
    world_add(world, 768, LOAD_HOT, 600);
    world_add(world, 768, LOAD_HOT, 600);
    world_run(world, 30);
    assert_step(&world->guests[0], "held");
    assert_step(&world->guests[1], "held");
    return world;
}

static void check_charged_in_full(struct world *world, const char *state)
{
    const struct model *idle = &world->guests[0];
    world_run(world, 18);
    assert_state(idle, state);
    assert_between(idle->size, 768, 768);
    assert_between(model_host(idle), 714, 716);
    assert_between(world_used(world), 1150, 1212);
}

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
    assert_between(model_host(idle), 0, 230);
    assert_between(world->over_time, 0, 0.5);
}

TEST(what_the_cold_age_can_take_gets_no_footprint)
{
    struct world *world = idle_beside_busy();
    for (int i = 0; i < 100; i++) {
        world_run(world, 0.1);
        assert_false(known(world->guests[0].lease.footprint_bytes));
    }
    assert_between(world->guests[0].cold, 0, 1);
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

TEST(slow_balloon_is_not_called_stuck)
{
    struct world *world = idle_beside_busy();
    world->guests[0].ignores_lease = true;
    world->guests[0].inflate_rate = 15;
    for (int i = 0; i < 90; i++) {
        world_run(world, 1);
        assert_state(&world->guests[0], "managed");
    }
    assert_between(world_used(world), 0, 1212);
}

TEST(stuck_guest_is_marked_and_charged_in_full)
{
    struct world *world = idle_beside_busy();
    world->guests[0].ignores_lease = true;
    world->guests[0].inflate_rate = 0;
    check_charged_in_full(world, "stuck");
    world_run(world, 12);
    assert_state(&world->guests[0], "uncooperative");
}

TEST(stuck_guest_is_tried_again)
{
    struct world *world = idle_beside_busy();
    world->guests[0].ignores_lease = true;
    world->guests[0].inflate_rate = 0;
    world_run(world, 15);
    world->guests[0].inflate_rate = 310;
    world_run(world, 45);
    assert_state(&world->guests[0], "managed");
    assert_between(world->guests[1].cached, 479, 480);
}

TEST(balloon_that_returns_nothing_is_let_go)
{
    struct world *world = idle_beside_busy();
    world->guests[0].host_keeps_pages = true;
    check_charged_in_full(world, "ineffective");
}

TEST(pinned_guest_is_left_alone)
{
    struct world *world = idle_beside_busy();
    world->guests[0].policy.seen.pinned = true;
    check_charged_in_full(world, "pinned");
}

TEST(guest_that_is_off_is_left_alone)
{
    struct world *world = idle_beside_busy();
    world->guests[0].policy.seen.terms.mode = MODE_OFF;
    check_charged_in_full(world, "off");
}

TEST(guest_with_a_bad_policy_is_left_alone)
{
    struct world *world = idle_beside_busy();
    world->guests[0].policy.seen.bad_terms = true;
    check_charged_in_full(world, "bad-policy");
}

TEST(paused_guest_is_left_alone)
{
    struct world *world = idle_beside_busy();
    world->guests[0].policy.seen.paused = true;
    check_charged_in_full(world, "paused");
}

TEST(hung_guest_is_left_alone)
{
    struct world *world = idle_beside_busy();
    world->guests[0].policy.seen.hung = true;
    check_charged_in_full(world, "hung");
}

TEST(migrating_guest_is_left_alone)
{
    struct world *world = idle_beside_busy();
    world->guests[0].policy.seen.migrating = true;
    check_charged_in_full(world, "migrating");
}

TEST(guest_without_a_channel_is_left_alone)
{
    struct world *world = idle_beside_busy();
    world->guests[0].policy.seen.has_channel = world->guests[0].policy.seen.has_agent = false;
    check_charged_in_full(world, "unmanaged");
}

TEST(guest_whose_agent_never_answers_is_left_alone)
{
    struct world *world = idle_beside_busy();
    world->guests[0].reports = world->guests[0].policy.seen.has_agent = false;
    check_charged_in_full(world, "no-agent");
}

TEST(never_inflate_guest_that_ignores_its_lease_is_charged_in_full)
{
    struct world *world = idle_beside_busy();
    world->guests[0].policy.seen.terms.mode = MODE_NEVER_INFLATE;
    world->guests[0].ignores_lease = true;
    check_charged_in_full(world, "never-inflate");
}

TEST(never_inflate_guest_gives_by_its_lease)
{
    struct world *world = idle_beside_busy();
    world->guests[0].policy.seen.terms.mode = MODE_NEVER_INFLATE;
    world_run(world, 20);
    assert_between(model_host(&world->guests[0]), 0, 230);
    assert_int_equal(world->guests[0].balloon_calls, 0);
}

TEST(guest_without_a_balloon_is_charged_in_full)
{
    struct world *world = idle_beside_busy();
    struct guest_snapshot *seen = &world->guests[0].policy.seen;
    seen->has_balloon = seen->has_reporting = false;
    check_charged_in_full(world, "no-balloon");
}

TEST(guest_without_reporting_is_pulsed_once_even_in_a_roomy_pool)
{
    struct world *world = world_new(8000);
    struct model *guest = world_add(world, 1024, LOAD_HOT, 100);
    guest->policy.seen.has_reporting = false;
    guest->cold = 600;
    world_run(world, 140);
    unsigned calls = guest->balloon_calls;
    assert_state(guest, "no-reporting");
    assert_between(model_host(guest), 300, 390);
    world_run(world, 600);
    assert_int_equal(guest->balloon_calls, calls);
    assert_between(guest->size, 1024, 1024);
    assert_between(guest->disk_reads, 99, 101);
}

TEST(agentless_guest_that_opts_in_gives_up_to_its_share)
{
    struct world *world = idle_beside_busy();
    struct guest_snapshot *seen = &world->guests[0].policy.seen;
    seen->has_channel = seen->has_agent = false;
    seen->terms.mode = MODE_MANAGED;
    world_run(world, 60);
    assert_state(&world->guests[0], "agentless");
    assert_between(model_host(&world->guests[0]), 500, 612);
    assert_between(world_used(world), 0, 1212);
}

TEST(booting_guest_is_not_ballooned_until_its_grace_is_over)
{
    struct world *world = idle_beside_busy();
    struct model *guest = &world->guests[0];
    guest->booted = 0;
    guest->ignores_lease = true;
    world_run(world, 19);
    assert_state(guest, "booting");
    assert_int_equal(guest->balloon_calls, 0);
    world_run(world, 15);
    assert_true(guest->balloon_calls > 0);
}

TEST(guest_that_reboots_is_let_go)
{
    struct world *world = both_held();
    world->guests[0].booted = world->now;
    world_run(world, 1.2);
    assert_between(world->guests[0].target, 768, 768);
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

TEST(ceiling_is_kept_while_libvirt_is_away)
{
    struct world *world = world_new(8000);
    struct model *guest = world_add(world, 768, LOAD_IDLE, 0);
    guest->policy.seen.terms.ceiling_bytes = 400 * MIB;
    world_run(world, 10);
    guest->policy.seen.detached = true;
    world_run(world, 10);
    assert_between(guest->target, 400, 400);
}

TEST(held_guest_whose_programs_grow_does_not_run_out)
{
    struct world *world = both_held();
    for (int i = 0; i < 500; i++) {
        world->guests[0].programs += 1;
        world_run(world, 0.05);
    }
    assert_between(world->guests[0].size, 625, 768);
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

TEST(floors_are_kept_when_they_do_not_fit)
{
    struct world *world = both_held();
    world->guests[0].policy.seen.terms.floor_bytes = 600 * MIB;
    world->guests[1].policy.seen.terms.floor_bytes = 500 * MIB;
    world_run(world, 10);
    assert_int_equal(world->pool.pressure, PRESSURE_OVERCOMMITTED);
    assert_between(world->guests[0].size, 600, 606);
    assert_between(world->guests[1].size, 500, 506);
}

TEST(unused_floor_is_lent_and_taken_back)
{
    struct world *world = world_new(1200);
    struct model *owner = world_add(world, 768, LOAD_IDLE, 450);
    const struct model *borrower = world_add(world, 768, LOAD_HOT, 600);
    owner->policy.seen.terms.floor_bytes = 620 * MIB;
    world_run(world, 20);
    assert_between(borrower->cached, 599, 600);
    owner->load = LOAD_HOT;
    world_run(world, 20);
    assert_between(owner->disk_reads, 449, 451);
    assert_between(world_used(world), 0, 1212);
}

TEST(ceiling_is_kept_in_a_roomy_pool_and_lifted_at_once)
{
    struct world *world = world_new(8000);
    struct model *guest = world_add(world, 768, LOAD_HOT, 600);
    world_run(world, 10);
    guest->policy.seen.terms.ceiling_bytes = 400 * MIB;
    world_run(world, 10);
    unsigned calls = guest->balloon_calls;
    world_run(world, 60);
    assert_between(guest->size, 400, 400);
    assert_int_equal(guest->balloon_calls, calls);
    guest->policy.seen.terms.ceiling_bytes = UNKNOWN;
    world_run(world, 0.1);
    assert_between(guest->target, 768, 768);
}

TEST(ceiling_never_runs_a_guest_out_of_memory)
{
    struct world *world = world_new(8000);
    struct model *guest = world_add(world, 768, LOAD_IDLE, 0);
    guest->programs = 500;
    guest->policy.seen.terms.ceiling_bytes = 300 * MIB;
    world_run(world, 30);
    assert_between(guest->size, 550, 600);
}

TEST(operators_size_is_the_ceiling)
{
    struct world *world = both_held();
    struct model *guest = &world->guests[0];
    guest->target = guest->size = 300;
    guest->policy.seen.operator_bytes = 300 * MIB;
    guest->balloon_calls = 0;
    world->config.pool_bytes = 4 * GIB;
    world_run(world, 30);
    assert_int_equal(guest->balloon_calls, 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(enforcement_goes_from_lease_to_pulse_to_hold),
        cmocka_unit_test(pulse_leaves_the_guest_its_full_size),
        cmocka_unit_test(what_the_cold_age_can_take_gets_no_footprint),
        cmocka_unit_test(idle_guest_that_ignores_its_lease_is_emptied_by_the_balloon),
        cmocka_unit_test(slow_balloon_is_not_called_stuck),
        cmocka_unit_test(stuck_guest_is_marked_and_charged_in_full),
        cmocka_unit_test(stuck_guest_is_tried_again),
        cmocka_unit_test(balloon_that_returns_nothing_is_let_go),
        cmocka_unit_test(pinned_guest_is_left_alone),
        cmocka_unit_test(guest_that_is_off_is_left_alone),
        cmocka_unit_test(guest_with_a_bad_policy_is_left_alone),
        cmocka_unit_test(paused_guest_is_left_alone),
        cmocka_unit_test(hung_guest_is_left_alone),
        cmocka_unit_test(migrating_guest_is_left_alone),
        cmocka_unit_test(guest_without_a_channel_is_left_alone),
        cmocka_unit_test(guest_whose_agent_never_answers_is_left_alone),
        cmocka_unit_test(never_inflate_guest_that_ignores_its_lease_is_charged_in_full),
        cmocka_unit_test(never_inflate_guest_gives_by_its_lease),
        cmocka_unit_test(guest_without_a_balloon_is_charged_in_full),
        cmocka_unit_test(guest_without_reporting_is_pulsed_once_even_in_a_roomy_pool),
        cmocka_unit_test(agentless_guest_that_opts_in_gives_up_to_its_share),
        cmocka_unit_test(booting_guest_is_not_ballooned_until_its_grace_is_over),
        cmocka_unit_test(guest_that_reboots_is_let_go),
        cmocka_unit_test(silence_under_a_squeeze_is_distress),
        cmocka_unit_test(stalling_guest_gets_its_memory_back_in_one_step),
        cmocka_unit_test(stalling_guest_is_not_shrunk_for_one_that_is_content),
        cmocka_unit_test(held_guest_is_let_go_when_it_calms_down),
        cmocka_unit_test(held_guest_stays_as_it_is_while_it_migrates_or_libvirt_is_away),
        cmocka_unit_test(restarted_ebbd_keeps_holding_what_it_finds_held),
        cmocka_unit_test(ceiling_is_kept_while_libvirt_is_away),
        cmocka_unit_test(held_guest_whose_programs_grow_does_not_run_out),
        cmocka_unit_test(balloon_waits_for_dirty_pages),
        cmocka_unit_test(floors_are_kept_when_they_do_not_fit),
        cmocka_unit_test(unused_floor_is_lent_and_taken_back),
        cmocka_unit_test(ceiling_is_kept_in_a_roomy_pool_and_lifted_at_once),
        cmocka_unit_test(ceiling_never_runs_a_guest_out_of_memory),
        cmocka_unit_test(operators_size_is_the_ceiling),
    };
    return RUN_TESTS(tests, argc, argv);
}
