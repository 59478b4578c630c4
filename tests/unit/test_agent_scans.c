/* When the agent scans for memory that it cannot name, and what it makes of a scan. */
#include "tests/unit/agent_policy.h"

static const struct order *const mappings = &plan.orders[ENGINE_MAPPINGS];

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

static void finish_marking(uint64_t cpu_us)
{
    assert_true(mappings->go && mappings->mark == PAGES_ANON && !mappings->look);
    done(ENGINE_MAPPINGS, 0, cpu_us);
    after(SEC);
}

/* The mappings engine has written this to a swap disk, and it waits in the swap cache. */
static void wrote(uint64_t bytes, bool unfinished)
{
    assert_true(mappings->go && mappings->take == PAGES_ANON && !mappings->mark);
    guest.engines[ENGINE_MAPPINGS].outcome =
        (struct outcome){.fresh = true, .unfinished = unfinished, .tried_bytes = bytes};
    guest.memory.swap_cache_bytes += bytes;
}

static void come_to_a_verdict_without_damon(void)
{
    guest.engines[ENGINE_MAPPINGS].ready = true;
    have_swap();
    after(0);
    finish_marking(MSEC);
    after(120 * SEC);
}

TEST(a_mapping_is_finished_although_little_of_it_is_left)
{
    come_to_a_verdict_without_damon();
    wrote(50 * MIB, true);
    guest.memory.anon_bytes = 14 * MIB;
    after(SEC);
    assert_true(mappings->go && mappings->look == PAGES_ANON);
}

TEST(the_accessed_bits_stay_until_the_lru_has_freed_what_any_batch_swapped)
{
    come_to_a_verdict_without_damon();
    wrote(40 * MIB, true);
    after(SEC);
    wrote(0, false);
    uint64_t freed = 0;
    for (after(SEC); lru->go; after(SEC)) {
        assert_false(mappings->go);
        freed += lru->bytes;
        guest.memory.scanned_bytes += lru->bytes;
        done(ENGINE_LRU, lru->bytes, MSEC);
    }
    assert_in_range(freed, 34 * MIB, 40 * MIB);
    finish_marking(MSEC);
    after(120 * SEC);
    assert_int_equal(mappings->take, PAGES_ANON); /* marks made after the LRU are sound */
}

TEST(without_the_lru_new_marks_follow_the_verdict_at_once)
{
    guest.engines[ENGINE_LRU].ready = false;
    come_to_a_verdict_without_damon();
    wrote(40 * MIB, false);
    after(SEC);
    finish_marking(MSEC);
}

TEST(swap_cache_from_before_a_pass_is_not_drained)
{
    guest.memory.swap_cache_bytes = 100 * MIB;
    come_to_a_verdict_without_damon();
    wrote(40 * MIB, false);
    guest.memory.swap_cache_bytes -= 40 * MIB;
    after(SEC);
    assert_false(lru->go);
}

TEST(mappings_are_not_judged_by_marks_that_failed_or_that_reclaim_spoilt)
{
    guest.engines[ENGINE_MAPPINGS].ready = true;
    after(0);
    guest.engines[ENGINE_MAPPINGS].outcome = (struct outcome){.fresh = true, .failed = true};
    after(SEC);
    after(600 * SEC);
    finish_marking(MSEC);
    guest.memory.scanned_bytes += MIB;
    after(120 * SEC);
    finish_marking(MSEC);
}

/* Two passes of 100 ms each take 200 s to pay for, and fit in the burst. */
static bool scans_again_a_cold_age_after_finding(uint64_t cold_bytes)
{
    guest.engines[ENGINE_MAPPINGS].ready = true;
    config.scan_budget_ppm = 1000;
    config.reclaim.cold_age_us = 10 * SEC;
    after(0);
    finish_marking(100 * MSEC);
    after(10 * SEC);
    done(ENGINE_MAPPINGS, 0, 50 * MSEC);
    guest.engines[ENGINE_MAPPINGS].outcome.cold_anon_bytes = cold_bytes;
    after(SEC);
    finish_marking(50 * MSEC);
    after(10 * SEC);
    return mappings->go;
}

TEST(a_scan_that_found_nothing_is_paid_for_before_the_next)
{
    assert_false(scans_again_a_cold_age_after_finding(0));
    after(180 * SEC);
    assert_true(mappings->go);
}

TEST(a_new_heap_is_looked_at_whatever_earlier_scans_have_cost)
{
    assert_false(scans_again_a_cold_age_after_finding(0));
    guest.memory.anon_bytes *= 3;
    after(SEC);
    assert_true(mappings->go);
}

TEST(a_larger_budget_pays_off_the_debt_of_a_smaller_one)
{
    assert_false(scans_again_a_cold_age_after_finding(0));
    config.scan_budget_ppm = PPM / 5;
    after(SEC);
    assert_true(mappings->go);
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

static void sweep_once_with_a_swap_disk(void)
{
    guest.engines[ENGINE_DAMON].ready = guest.engines[ENGINE_MAPPINGS].ready = true;
    guest.swaps_to_disk = true;
    have_swap();
    sweep(0);
}

/* In a guest whose lowest quarter is idle, each window takes 200 ms. Gives what it took. */
static uint64_t sweep_for(uint64_t time_us, uint64_t *marked_at_us, struct report *report)
{
    uint64_t taken = 0;
    for (uint64_t end_us = guest.now_us + time_us; guest.now_us < end_us;) {
        after(damon->go && !plan.resting ? 200 * MSEC : max_u64(plan.next_us, 200 * MSEC));
        uint64_t idle = 0;
        for (uint64_t at = damon->start; damon->go && at < damon->end; at += 8 * MIB) {
            uint64_t *marked_us = &marked_at_us[at / (8 * MIB)];
            assert_true(!damon->take || guest.now_us - *marked_us >= config.reclaim.cold_age_us);
            idle += *marked_us && at < guest.memory_end / 4 ? 8 * MIB : 0;
            *marked_us = guest.now_us;
        }
        if (damon->go) {
            done(ENGINE_DAMON, damon->take ? idle : 0, MSEC);
            guest.engines[ENGINE_DAMON].outcome.cold_anon_bytes = damon->take ? 0 : idle;
            taken += damon->take ? idle : 0;
        }
    }
    describe(&config, &policy, &guest, report);
    return taken;
}

TEST(a_guest_of_any_size_has_an_estimate_within_two_cold_ages)
{
    static uint64_t marked_at_us[1024 * GIB / (8 * MIB)];
    for (uint64_t size = 4 * GIB; size <= 1024 * GIB; size *= 4) {
        struct report report;
        memset(marked_at_us, 0, sizeof(marked_at_us));
        set_up(NULL);
        guest.engines[ENGINE_DAMON].ready = true;
        guest.memory_end = guest.memory.usable_bytes = size;
        guest.memory.anon_bytes = guest.memory.free_bytes = size / 2;

        sweep_for(config.reclaim.cold_age_us, marked_at_us, &report);
        assert_int_equal(report.account.unjudged_bytes, size / 2);
        sweep_for(config.reclaim.cold_age_us, marked_at_us, &report);
        assert_int_equal(report.account.unjudged_bytes, 0);
        assert_in_range(report.account.no_swap_bytes, size / 4 / 16 * 15, size / 4 / 16 * 17);

        have_swap();
        assert_true(sweep_for(size / GIB * 4 * SEC + 240 * SEC, marked_at_us, &report) >= size / 4);
    }
}

TEST(a_new_heap_is_shown_as_not_judged_until_it_is)
{
    static uint64_t marked_at_us[GIB / (8 * MIB)];
    struct report report;
    guest.engines[ENGINE_DAMON].ready = true;
    sweep_for(2 * config.reclaim.cold_age_us, marked_at_us, &report);
    guest.memory.anon_bytes += 400 * MIB;
    sweep_for(config.reclaim.cold_age_us, marked_at_us, &report);
    assert_in_range(report.account.unjudged_bytes, 200 * MIB, 400 * MIB);
    sweep_for(config.reclaim.cold_age_us, marked_at_us, &report);
    assert_int_equal(report.account.unjudged_bytes, 0);
}

TEST(idle_mappings_go_to_a_swap_disk_first_and_the_sweep_frees_them)
{
    sweep_once_with_a_swap_disk();
    finish_marking(MSEC);
    after(120 * SEC);
    wrote(30 * MIB, true);
    after(SEC);
    assert_false(damon->go);
    wrote(20 * MIB, false);
    guest.memory.writeback_bytes = 4 * MIB;
    after(SEC);
    assert_false(damon->go);
    guest.memory.writeback_bytes = guest.memory.swap_cache_bytes = 0;
    assert_int_equal(sweep(SEC), PAGES_ANON);
    assert_false(lru->go);
    finish_marking(MSEC);
}

TEST(a_busy_disk_delays_the_sweep_for_a_while_only)
{
    sweep_once_with_a_swap_disk();
    finish_marking(MSEC);
    after(120 * SEC);
    wrote(20 * MIB, false);
    guest.memory.writeback_bytes = 4 * MIB;
    after(SEC);
    assert_int_equal(sweep(10 * SEC), PAGES_ANON);
    assert_true(lru->go); /* for what is still in the swap cache */
    assert_false(mappings->go);
}

TEST(the_cold_age_counts_from_the_marks_that_hid_accesses_from_damon)
{
    sweep_once_with_a_swap_disk();
    guest.engines[ENGINE_MAPPINGS].busy = true;
    after(200 * SEC);
    assert_false(damon->go);
    guest.engines[ENGINE_MAPPINGS].busy = false;
    done(ENGINE_MAPPINGS, 0, MSEC);
    after(0);
    after(119 * SEC);
    assert_false(damon->go || mappings->go);
    after(SEC);
    assert_int_equal(mappings->take, PAGES_ANON);
}

TEST(with_zram_the_sweep_works_alone)
{
    guest.engines[ENGINE_DAMON].ready = guest.engines[ENGINE_MAPPINGS].ready = true;
    have_swap();
    sweep(0);
    assert_false(mappings->go);
    assert_int_equal(sweep(120 * SEC), PAGES_ANON);
}

TEST(a_sweep_clears_no_accessed_bits_while_the_kernel_reclaims)
{
    guest.engines[ENGINE_DAMON].ready = guest.engines[ENGINE_MAPPINGS].ready = true;
    guest.swaps_to_disk = true;
    have_swap();
    for (after(0); damon->go; after(SEC)) {
        guest.memory.scanned_bytes += MIB;
        done(ENGINE_DAMON, 0, MSEC);
    }
    assert_false(mappings->go);
}

TEST(neither_engine_trusts_its_marks_after_the_other_has_stood_in)
{
    come_to_a_verdict_without_damon();
    wrote(0, false);
    after(SEC);
    finish_marking(MSEC);
    guest.engines[ENGINE_DAMON].ready = true;
    sweep(0);
    guest.engines[ENGINE_DAMON].ready = false;
    after(120 * SEC);
    finish_marking(MSEC);
    guest.engines[ENGINE_DAMON].ready = true;
    assert_int_equal(sweep(SEC), 0);
}

TEST(only_a_cgroups_own_reclaim_leaves_the_marks_of_the_others_sound)
{
    guest.engines[ENGINE_DAMON].ready = guest.limits_explain_scans = true;
    have_swap();
    sweep(0);
    guest.memory.scanned_bytes += MIB;
    assert_int_equal(sweep(120 * SEC), PAGES_ANON);
    guest.memory.scanned_bytes += MIB;
    guest.memory.global_scanned_bytes += MIB;
    assert_int_equal(sweep(120 * SEC), 0);
    guest.memory.scanned_bytes += MIB;
    done(ENGINE_LRU, MIB, MSEC);
    assert_int_equal(sweep(120 * SEC), 0);
}

TEST(one_pass_judges_mapped_files_before_it_sweeps_and_marks_them_after)
{
    guest.engines[ENGINE_DAMON].ready = guest.engines[ENGINE_MAPPINGS].ready = true;
    guest.memory.mapped_bytes = 100 * MIB;
    sweep(0);
    assert_int_equal(mappings->mark, PAGES_FILE);
    done(ENGINE_MAPPINGS, 0, MSEC);
    after(SEC);
    after(120 * SEC);
    assert_int_equal(mappings->take, PAGES_FILE);
    assert_false(damon->go);
    done(ENGINE_MAPPINGS, 50 * MIB, MSEC);
    sweep(SEC);
    assert_int_equal(mappings->mark, PAGES_FILE);
}

TEST(time_without_a_cpu_makes_no_program_cold)
{
    guest.engines[ENGINE_DAMON].ready = true;
    have_swap();
    sweep(0);
    guest.paused_us += 100 * SEC;
    after(200 * SEC);
    assert_false(damon->go);
    assert_int_equal(sweep(20 * SEC), PAGES_ANON);
}

TEST(damon_never_judges_files_under_mglru)
{
    guest.engines[ENGINE_DAMON].ready = true;
    guest.engines[ENGINE_HEAT].ready = guest.engines[ENGINE_LRU].ready = false;
    sweep(0);
    assert_int_equal(sweep(120 * SEC), 0);
    guest.mglru = false;
    assert_int_equal(sweep(SEC), 0); /* files have no marks yet */
    assert_int_equal(sweep(120 * SEC), PAGES_FILE);
}

TEST(the_lru_probe_waits_a_cold_age_and_stops_at_the_first_refaults)
{
    config.heat.enabled = guest.engines[ENGINE_HEAT].ready = guest.tracking = false;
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

TEST(tmpfs_that_went_to_a_swap_disk_is_drained_as_far_as_it_is_still_there)
{
    uint64_t drained = 0;
    have_swap();
    guest.memory.anon_bytes = 0;
    policy.pass.most_bytes = GIB;
    budget_charge(&policy.pass.budget, PPM, 3600 * SEC, guest.now_us); /* passes have spent it */
    guest.memory.swap_cache_bytes = 300 * MIB;
    guest.memory.written_out_bytes = 100 * MIB;
    guest.engines[ENGINE_HEAT].outcome =
        (struct outcome){.fresh = true, .tried_bytes = 200 * MIB, .cold_anon_bytes = 200 * MIB};
    for (int i = 0; i < 300; i++) {
        after(SEC);
        if (lru->go) {
            assert_int_equal(lru->take, PAGES_ANON);
            drained += lru->bytes;
            guest.memory.written_out_bytes -= lru->bytes;
            done(ENGINE_LRU, lru->bytes, MSEC);
        }
    }
    assert_in_range(drained, 90 * MIB, 100 * MIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(tmpfs_that_went_to_a_swap_disk_is_drained_as_far_as_it_is_still_there),
        CASE(a_mapping_is_finished_although_little_of_it_is_left),
        CASE(the_accessed_bits_stay_until_the_lru_has_freed_what_any_batch_swapped),
        CASE(without_the_lru_new_marks_follow_the_verdict_at_once),
        CASE(swap_cache_from_before_a_pass_is_not_drained),
        CASE(mappings_are_not_judged_by_marks_that_failed_or_that_reclaim_spoilt),
        CASE(a_scan_that_found_nothing_is_paid_for_before_the_next),
        CASE(a_new_heap_is_looked_at_whatever_earlier_scans_have_cost),
        CASE(a_larger_budget_pays_off_the_debt_of_a_smaller_one),
        CASE(a_scan_that_found_cold_memory_is_repeated_on_credit),
        CASE(a_sweep_evicts_only_on_marks_a_cold_age_old),
        CASE(a_sweep_only_counts_without_swap_or_after_the_kernel_has_reclaimed),
        CASE(a_guest_of_any_size_has_an_estimate_within_two_cold_ages),
        CASE(a_new_heap_is_shown_as_not_judged_until_it_is),
        CASE(idle_mappings_go_to_a_swap_disk_first_and_the_sweep_frees_them),
        CASE(a_busy_disk_delays_the_sweep_for_a_while_only),
        CASE(the_cold_age_counts_from_the_marks_that_hid_accesses_from_damon),
        CASE(with_zram_the_sweep_works_alone),
        CASE(a_sweep_clears_no_accessed_bits_while_the_kernel_reclaims),
        CASE(neither_engine_trusts_its_marks_after_the_other_has_stood_in),
        CASE(only_a_cgroups_own_reclaim_leaves_the_marks_of_the_others_sound),
        CASE(one_pass_judges_mapped_files_before_it_sweeps_and_marks_them_after),
        CASE(time_without_a_cpu_makes_no_program_cold),
        CASE(damon_never_judges_files_under_mglru),
        CASE(the_lru_probe_waits_a_cold_age_and_stops_at_the_first_refaults),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
