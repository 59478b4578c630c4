/* The agent's decisions, on made-up snapshots and the default config. */
#include "agent/policy/decide.h"
#include "agent/policy/rates.h"
#include "agent/settings.h"
#include "tests/unit/unit.h"

static struct agent_config config;
static struct policy_state policy;
static struct snapshot guest;
static struct plan plan;

static const struct order *const heat = &plan.orders[ENGINE_HEAT];
static const struct order *const damon = &plan.orders[ENGINE_DAMON];
static const struct order *const lru = &plan.orders[ENGINE_LRU];

static int set_up(void **state)
{
    (void)state;
    config_defaults(&agent_schema, &config);
    policy = (struct policy_state){0};
    guest = (struct snapshot){
        .now_us = 1000 * SEC,
        .memory = {.usable_bytes = GIB,
                   .free_bytes = 300 * MIB,
                   .cache_bytes = 600 * MIB,
                   .anon_bytes = 64 * MIB},
        .lease = {UNKNOWN, UNKNOWN, UNKNOWN, 0, false},
        .tracking = true,
        .memory_end = GIB,
        .mglru = true,
        .swappiness = {60, 60},
        .file_read_us_per_mib = UNKNOWN,
        .swap_read_us_per_mib = UNKNOWN,
        .own_dirty = {0, 20},
        .own_background = {0, 10},
        .reporting = true,
        .reporting_order = {9, 9},
    };
    guest.engines[ENGINE_HEAT].ready = guest.engines[ENGINE_LRU].ready = true;
    return 0;
}

static void after(uint64_t us)
{
    guest.now_us += us;
    decide(&config, &policy, &guest, &plan);
    for (int engine = 0; engine < ENGINE_COUNT; engine++)
        guest.engines[engine].outcome = (struct outcome){0};
}

static void done(enum engine_id engine, uint64_t bytes, uint64_t cpu_us)
{
    guest.engines[engine].outcome = (struct outcome){
        .fresh = true, .tried_bytes = bytes, .reclaimed_bytes = bytes, .cpu_us = cpu_us};
}

static void have_cold(uint64_t bytes)
{
    guest.heat.due_bytes = guest.heat.cold_bytes = guest.heat.reclaimable_bytes = bytes;
}

static void have_swap(void)
{
    guest.memory.swap_total_bytes = guest.memory.swap_free_bytes = GIB;
}

static void lease_footprint(uint64_t bytes)
{
    guest.leased = true;
    guest.lease.footprint_bytes = bytes;
}

/* Runs a whole pass of DAMON, and returns the kinds that it was told to evict. */
static unsigned sweep(uint64_t wait_us)
{
    unsigned taken = 0;
    uint64_t end = guest.memory_end;
    for (after(wait_us); damon->go; after(SEC)) {
        assert_int_equal(damon->end, end);
        end = damon->start;
        taken |= damon->take;
        done(ENGINE_DAMON, 0, MSEC);
    }
    assert_int_equal(end, 0);
    return taken;
}

TEST(a_settled_guest_is_left_alone)
{
    for (int i = 0; i < 1000; i++) {
        after(SEC);
        assert_false(heat->go || lru->go || plan.compact);
        assert_false(known(plan.swappiness) || known(plan.dirty_limit_bytes) ||
                     known(plan.reporting_order));
    }
}

TEST(the_size_quota_holds_and_counts)
{
    config.reclaim.quota.bytes = 100 * MIB;
    have_cold(400 * MIB);
    after(0);
    assert_int_equal(heat->bytes, 100 * MIB);
    done(ENGINE_HEAT, 100 * MIB, MSEC);
    after(500 * MSEC);
    assert_false(heat->go);
    assert_int_equal(plan.activity, ACTIVITY_QUOTA);
    assert_int_equal(policy.gate.quota_exceeds, 1);
    after(500 * MSEC);
    assert_int_equal(heat->bytes, 100 * MIB);
}

TEST(time_beyond_the_quota_is_paid_back)
{
    have_cold(10 * MIB);
    after(0);
    done(ENGINE_HEAT, MIB, 3 * config.reclaim.quota.time_us);
    after(100 * MSEC);
    after(SEC);
    after(SEC);
    assert_false(heat->go);
    after(SEC);
    assert_true(heat->go);
}

TEST(watermarks_start_below_mid_and_stop_above_high_or_below_low)
{
    static const struct {
        uint64_t free_percent;
        bool reclaims;
    } steps[] = {{45, false}, {39, true}, {49, true}, {51, false},
                 {45, false}, {30, true}, {19, false}};
    config.reclaim.watermarks = (struct watermarks){PPM / 2, PPM / 10 * 4, PPM / 5, SEC};
    have_cold(10 * MIB);
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        guest.memory.free_bytes = GIB * steps[i].free_percent / 100;
        after(SEC);
        assert_int_equal(heat->go, steps[i].reclaims);
    }
}

TEST(harm_after_reclaim_pauses_it_for_longer_each_time)
{
    have_cold(10 * MIB);
    after(0);
    for (uint64_t pause_us = 2 * SEC; pause_us <= 8 * SEC; pause_us *= 2) {
        done(ENGINE_HEAT, MIB, MSEC);
        guest.rates.stall_ppm = PPM / 10;
        after(100 * MSEC);
        assert_int_equal(plan.activity, ACTIVITY_BACKOFF);
        guest.rates.stall_ppm = 0;
        after(pause_us - 1);
        assert_false(heat->go);
        after(1);
        assert_true(heat->go);
    }
    done(ENGINE_HEAT, MIB, MSEC);
    guest.rates.file_gain_bytes_per_s = 5 * MIB;
    after(100 * MSEC);
    assert_int_equal(policy.gate.backoffs, 4);
}

TEST(a_lease_cannot_pass_the_guests_own_limits)
{
    guest.leased = true;
    guest.lease = (struct lease){1, PPM, 0, SEC, false};
    struct terms terms = terms_in_force(&config, &guest);
    assert_int_equal(terms.cold_age_us, config.reclaim.min_cold_age_us);
    assert_int_equal(terms.stall_budget_ppm, config.reclaim.max_stall_budget_ppm);
    assert_int_equal(terms.footprint_bytes, config.reclaim.min_footprint_bytes);
    guest.leased = false;
    assert_int_equal(terms_in_force(&config, &guest).cold_age_us, 120 * SEC);
}

TEST(a_hold_stops_everything)
{
    have_cold(100 * MIB);
    guest.memory.stranded_bytes = 100 * MIB;
    lease_footprint(100 * MIB);
    guest.lease.hold = true;
    after(SEC);
    assert_false(heat->go || lru->go || plan.compact);
}

TEST(a_squeeze_takes_streams_then_names_then_the_lru)
{
    lease_footprint(624 * MIB);
    guest.heat.evictable_bytes = 500 * MIB;
    guest.heat.expendable_bytes = 30 * MIB;
    after(SEC);
    assert_true(heat->reach == EVICT_EXPENDABLE && heat->bytes == 30 * MIB && !lru->go);
    guest.heat.expendable_bytes = 0;
    after(SEC);
    assert_true(heat->reach == EVICT_ANY && heat->bytes == 100 * MIB && !lru->go);
    guest.heat.evictable_bytes = 0;
    after(SEC);
    assert_true(!heat->go && lru->go);
}

TEST(a_stalling_guest_loses_nothing_that_it_uses)
{
    lease_footprint(200 * MIB);
    guest.heat.evictable_bytes = 500 * MIB;
    guest.rates.stall_ppm = PPM / 20;
    after(SEC);
    assert_false(heat->go || lru->go);
}

TEST(a_stream_is_dropped_before_the_kernel_must_reclaim)
{
    have_swap();
    guest.rates.stream_bytes_per_s = 100 * MIB;
    guest.heat.expendable_bytes = 400 * MIB;
    after(SEC);
    assert_false(heat->go);
    assert_int_equal(plan.swappiness, 1);
    guest.memory.free_bytes = 50 * MIB;
    after(SEC);
    assert_true(heat->go && heat->reach == EVICT_EXPENDABLE);
    guest.rates.stream_bytes_per_s = 0;
    after(11 * SEC);
    assert_false(known(plan.swappiness));
}

TEST(swappiness_follows_the_dearer_refault)
{
    have_swap();
    guest.rates.file_gain_bytes_per_s = guest.rates.anon_gain_bytes_per_s = 10 * MIB;
    guest.file_read_us_per_mib = 9 * MSEC;
    guest.swap_read_us_per_mib = MSEC;
    for (int i = 0; i < 30; i++) {
        after(SEC);
        assert_true(known_or(plan.swappiness, 60) <= guest.swappiness.now + 10);
        guest.swappiness.now = known_or(plan.swappiness, 60);
    }
    assert_int_equal(plan.swappiness, config.swap.max_swappiness);
    guest.swap_read_us_per_mib = 81 * MSEC;
    for (int i = 0; i < 600; i++)
        after(SEC);
    assert_in_range(plan.swappiness, 19, 21);
    guest.swappiness.own = 0;
    after(SEC);
    assert_false(known(plan.swappiness));
}

TEST(the_dirty_limit_stays_above_what_is_dirty_on_its_way_down)
{
    lease_footprint(400 * MIB);
    for (uint64_t dirty = 150 * MIB; dirty >= 10 * MIB; dirty -= 10 * MIB) {
        guest.memory.dirty_bytes = dirty;
        after(100 * MSEC);
        assert_in_range(plan.dirty_limit_bytes, dirty + 1, max_u64(dirty * 5 / 4, 40 * MIB));
    }
    guest.leased = false;
    after(SEC);
    assert_false(known(plan.dirty_limit_bytes));
}

TEST(the_dirty_limit_fits_a_slow_disk_and_never_exceeds_the_administrators)
{
    lease_footprint(700 * MIB);
    guest.memory.writeback_bytes = 8 * MIB;
    guest.rates.written_bytes_per_s = 80 * MIB;
    after(SEC);
    assert_int_equal(plan.dirty_limit_bytes, 20 * MIB);
    guest.own_dirty.bytes = 10 * MIB;
    after(SEC);
    assert_false(known(plan.dirty_limit_bytes));
}

TEST(a_written_stream_is_throttled_only_once_it_outruns_the_disk)
{
    guest.rates.written_bytes_per_s = guest.rates.stream_bytes_per_s = 100 * MIB;
    guest.memory.dirty_bytes = 80 * MIB;
    after(SEC);
    assert_int_equal(plan.dirty_background_bytes, 75 * MIB);
    assert_false(known(plan.dirty_limit_bytes));
    guest.memory.writeback_bytes = 16 * MIB;
    after(SEC);
    assert_int_equal(plan.dirty_limit_bytes, 108 * MIB);
    guest.memory.dirty_bytes = 0;
    after(SEC);
    assert_int_equal(plan.dirty_limit_bytes, 25 * MIB);
    guest.rates = (struct rates){0};
    after(10 * SEC);
    assert_false(known(plan.dirty_background_bytes) || known(plan.dirty_limit_bytes));
}

TEST(a_mapping_is_finished_although_little_of_it_is_left)
{
    const struct order *mappings = &plan.orders[ENGINE_MAPPINGS];
    guest.engines[ENGINE_MAPPINGS].ready = true;
    after(0);
    done(ENGINE_MAPPINGS, 0, MSEC);
    after(SEC);
    after(120 * SEC);
    done(ENGINE_MAPPINGS, 50 * MIB, MSEC);
    guest.engines[ENGINE_MAPPINGS].outcome.unfinished = true;
    guest.memory.anon_bytes = 14 * MIB;
    after(SEC);
    assert_true(mappings->go && mappings->look == PAGES_ANON);
}

TEST(a_sweep_evicts_only_on_marks_a_cold_age_old)
{
    guest.engines[ENGINE_DAMON].ready = true;
    have_swap();
    assert_int_equal(sweep(0), 0);
    after(119 * SEC);
    assert_false(damon->go);
    assert_int_equal(sweep(SEC), PAGES_ANON);
}

TEST(a_sweep_only_counts_without_swap_or_after_the_kernel_has_reclaimed)
{
    guest.engines[ENGINE_DAMON].ready = true;
    sweep(0);
    assert_int_equal(sweep(120 * SEC), 0);
    have_swap();
    guest.memory.scanned_bytes += MIB;
    assert_int_equal(sweep(120 * SEC), 0);
    config.reclaim.skip_anon = true;
    assert_int_equal(sweep(120 * SEC), 0);
    config.reclaim.skip_anon = false;
    assert_int_equal(sweep(120 * SEC), PAGES_ANON);
}

TEST(damon_never_judges_files_under_mglru)
{
    guest.engines[ENGINE_DAMON].ready = true;
    guest.engines[ENGINE_HEAT].ready = guest.engines[ENGINE_LRU].ready = false;
    sweep(0);
    assert_int_equal(sweep(120 * SEC), 0);
    guest.mglru = false;
    assert_int_equal(sweep(120 * SEC), PAGES_FILE);
}

TEST(the_lru_probe_waits_a_cold_age_and_stops_at_the_first_refaults)
{
    guest.engines[ENGINE_HEAT].ready = guest.tracking = false;
    after(0);
    after(119 * SEC);
    assert_false(lru->go);
    after(SEC);
    assert_in_range(lru->bytes, MIB, 5 * MIB);
    done(ENGINE_LRU, lru->bytes, MSEC);
    guest.memory.refault_file_bytes = 256 * KIB;
    after(SEC);
    after(239 * SEC);
    assert_false(lru->go);
    after(SEC);
    assert_true(lru->go);
}

TEST(hot_data_comes_back_only_after_a_squeeze_and_within_the_lease)
{
    guest.heat.lost_bytes = 200 * MIB;
    after(SEC);
    assert_false(heat->go);
    lease_footprint(724 * MIB);
    after(SEC);
    lease_footprint(840 * MIB);
    after(SEC);
    assert_true(heat->rewarm);
    assert_int_equal(heat->bytes, 11 * MIB);
    guest.leased = false;
    after(SEC);
    assert_int_equal(heat->bytes, config.heat.rewarm_bytes_per_s);
}

TEST(compaction_keeps_to_its_budget_and_the_order_goes_back)
{
    guest.memory.stranded_bytes = 50 * MIB;
    after(SEC);
    assert_true(plan.compact);
    assert_int_equal(plan.reporting_order, 2);
    guest.compaction_cpu_us = 2 * SEC;
    after(SEC);
    guest.memory.stranded_bytes = 100 * MIB;
    after(90 * SEC);
    assert_false(plan.compact || known(plan.reporting_order));
    after(10 * SEC);
    assert_true(plan.compact);
}

TEST(a_looping_stream_is_no_gain)
{
    struct rate_meter meter = {0};
    struct memory memory = {0};
    struct heat_traffic traffic = {0};
    rates_measure(&meter, SEC, &memory, &traffic, 0);
    memory.read_bytes = memory.refault_file_bytes = traffic.stream_bytes = 100 * MIB;
    struct rates rates = rates_measure(&meter, 2 * SEC, &memory, &traffic, 0);
    assert_int_equal(rates.file_gain_bytes_per_s, 0);
    assert_int_equal(rates.stream_read_bytes_per_s, 100 * MIB);
    memory.read_bytes += 30 * MIB;
    traffic.missed_bytes = traffic.refault_bytes = 30 * MIB;
    rates = rates_measure(&meter, 3 * SEC, &memory, &traffic, 0);
    assert_int_equal(rates.file_gain_bytes_per_s, 30 * MIB);
    assert_int_equal(rates.stream_read_bytes_per_s, 0);
}

#define CASE(name) cmocka_unit_test_setup(name, set_up)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_settled_guest_is_left_alone),
        CASE(the_size_quota_holds_and_counts),
        CASE(time_beyond_the_quota_is_paid_back),
        CASE(watermarks_start_below_mid_and_stop_above_high_or_below_low),
        CASE(harm_after_reclaim_pauses_it_for_longer_each_time),
        CASE(a_lease_cannot_pass_the_guests_own_limits),
        CASE(a_hold_stops_everything),
        CASE(a_squeeze_takes_streams_then_names_then_the_lru),
        CASE(a_stalling_guest_loses_nothing_that_it_uses),
        CASE(a_stream_is_dropped_before_the_kernel_must_reclaim),
        CASE(swappiness_follows_the_dearer_refault),
        CASE(the_dirty_limit_stays_above_what_is_dirty_on_its_way_down),
        CASE(the_dirty_limit_fits_a_slow_disk_and_never_exceeds_the_administrators),
        CASE(a_written_stream_is_throttled_only_once_it_outruns_the_disk),
        CASE(a_mapping_is_finished_although_little_of_it_is_left),
        CASE(a_sweep_evicts_only_on_marks_a_cold_age_old),
        CASE(a_sweep_only_counts_without_swap_or_after_the_kernel_has_reclaimed),
        CASE(damon_never_judges_files_under_mglru),
        CASE(the_lru_probe_waits_a_cold_age_and_stops_at_the_first_refaults),
        CASE(hot_data_comes_back_only_after_a_squeeze_and_within_the_lease),
        CASE(compaction_keeps_to_its_budget_and_the_order_goes_back),
        CASE(a_looping_stream_is_no_gain),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
