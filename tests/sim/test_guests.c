/* Every kind of guest: what ebbd may do to it, and what it is charged. */
#include "tests/sim/sim.h"

static void check_charged_in_full(struct world *world, const char *state)
{
    const struct model *idle = &world->guests[0];
    world_run(world, 18);
    assert_state(idle, state);
    assert_between(idle->size, 768, 768);
    assert_between(model_host(idle), 714, 716);
    assert_between(world_used(world), 1150, 1212);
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

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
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
    };
    return RUN_TESTS(tests, argc, argv);
}
