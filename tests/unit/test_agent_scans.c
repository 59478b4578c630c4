/* When the agent scans for memory that it cannot name, and what it makes of a scan. */
#include "tests/unit/agent_policy.h"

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

TEST(the_last_step_of_a_pass_knows_that_an_earlier_one_swapped)
{
    const struct order *mappings = &plan.orders[ENGINE_MAPPINGS];
    guest.engines[ENGINE_MAPPINGS].ready = true;
    have_swap();
    after(0);
    done(ENGINE_MAPPINGS, 0, MSEC);
    after(SEC);
    after(120 * SEC);
    assert_true(mappings->go && !mappings->swapped_earlier);
    guest.engines[ENGINE_MAPPINGS].outcome =
        (struct outcome){.fresh = true, .unfinished = true, .tried_bytes = 40 * MIB};
    after(SEC);
    assert_true(mappings->go && mappings->swapped_earlier);
    done(ENGINE_MAPPINGS, 0, MSEC);
    after(SEC);
    after(120 * SEC);
    assert_true(mappings->go && !mappings->swapped_earlier);
}

/* Two passes of 100 ms each take 200 s to pay for, and fit in the burst. */
static bool scans_again_a_cold_age_after_finding(uint64_t cold_bytes)
{
    guest.engines[ENGINE_MAPPINGS].ready = true;
    config.scan_budget_ppm = 1000;
    config.reclaim.cold_age_us = 10 * SEC;
    for (int pass = 0; pass < 2; pass++) {
        after(10 * SEC);
        assert_true(plan.orders[ENGINE_MAPPINGS].go);
        done(ENGINE_MAPPINGS, 0, 100 * MSEC);
        guest.engines[ENGINE_MAPPINGS].outcome.cold_anon_bytes = cold_bytes;
        after(SEC);
    }
    after(10 * SEC);
    return plan.orders[ENGINE_MAPPINGS].go;
}

TEST(a_scan_that_found_nothing_is_paid_for_before_the_next)
{
    assert_false(scans_again_a_cold_age_after_finding(0));
    after(180 * SEC);
    assert_true(plan.orders[ENGINE_MAPPINGS].go);
}

TEST(a_scan_that_found_cold_memory_is_repeated_on_credit)
{
    assert_true(scans_again_a_cold_age_after_finding(50 * MIB));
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_mapping_is_finished_although_little_of_it_is_left),
        CASE(the_last_step_of_a_pass_knows_that_an_earlier_one_swapped),
        CASE(a_scan_that_found_nothing_is_paid_for_before_the_next),
        CASE(a_scan_that_found_cold_memory_is_repeated_on_credit),
        CASE(a_sweep_evicts_only_on_marks_a_cold_age_old),
        CASE(a_sweep_only_counts_without_swap_or_after_the_kernel_has_reclaimed),
        CASE(damon_never_judges_files_under_mglru),
        CASE(the_lru_probe_waits_a_cold_age_and_stops_at_the_first_refaults),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
