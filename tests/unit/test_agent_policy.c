/* What the agent evicts, and the quotas, brake and lease that bound it. */
#include "agent/policy/rates.h"
#include "tests/unit/agent_policy.h"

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

TEST(programs_cannot_be_evicted_where_mglru_refuses_to_swap)
{
    struct report report;
    report_clear(&report);
    have_swap();
    guest.swappiness = (struct tunable){0, 0};
    describe(&config, &policy, &guest, &report);
    assert_int_equal(report.pinned_bytes, 124 * MIB);
    guest.mglru = false; /* the classic LRU still swaps as a last resort */
    describe(&config, &policy, &guest, &report);
    assert_int_equal(report.pinned_bytes, 60 * MIB);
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
        CASE(hot_data_comes_back_only_after_a_squeeze_and_within_the_lease),
        CASE(programs_cannot_be_evicted_where_mglru_refuses_to_swap),
        CASE(a_looping_stream_is_no_gain),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
