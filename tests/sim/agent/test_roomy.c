/* With room to spare, what is used stays, however seldom that is, and the rest goes. */
#include "tests/sim/agent/scenes.h"

static struct sim_pool *roomy_pool(uint64_t guest_bytes)
{
    struct sim_pool *pool = pool_create(16 * GIB);
    pool_add(pool, guest_bytes);
    return pool;
}

/* A cached database with a long tail, beside a file that was read once. */
static struct sim_pool *long_tail(double per_s)
{
    struct sim_pool *pool = roomy_pool(1280 * MIB);
    read_once(pool->guests[0], 400 * MIB);
    read_once(pool->guests[0], 480 * MIB);
    pool_run(pool, 8 * SEC);
    read_paced(pool->guests[0], 0, reader_by_zipf(480 * MIB, RECORD_BYTES, 200000), per_s);
    return pool;
}

TEST(a_long_tail_stays_within_the_budget_and_a_file_read_once_leaves)
{
    static const double paces[] = {2, 40, 400};
    for (size_t i = 0; i < COUNT_OF(paces); i++) {
        struct sim_pool *pool = long_tail(paces[i]);
        pool_run(pool, 125 * SEC);
        assert_int_equal(cache_bytes_of(&pool->guests[0]->cache, 0), 0);
        assert_between(misses_over(pool, 370 * SEC), 0, 0.002);
        pool_destroy(pool);
    }
}

TEST(with_the_budget_off_all_goes_at_the_cold_age_and_the_harm_shows)
{
    struct sim_pool *pool = long_tail(40);
    struct report report;
    pool->policies[0].seen.terms.reread_budget_ppm = REREAD_BUDGET_OFF;
    pool_run(pool, 210 * SEC);
    double misses = misses_over(pool, 210 * SEC);
    guest_report(pool->guests[0], &report);

    assert_between(misses, 0.07, 0.5);
    assert_between((double)report.reread_ppm / PPM / misses, 0.7, 1.1);
    assert_between(mib(report.reread_bytes) / (mib(pool_reads(pool).disk_bytes) - 880), 0.99, 1.01);
    pool_destroy(pool);
}

TEST(a_larger_budget_buys_memory_and_is_kept)
{
    struct sim_pool *pool = long_tail(400);
    pool->config.reread_budget_ppm = PPM / 20;
    pool_run(pool, 210 * SEC);
    assert_between(misses_over(pool, 210 * SEC), 0.002, 0.05);
    assert_between(mib(cache_bytes_of(&pool->guests[0]->cache, 1)), 0, 450);
    pool_destroy(pool);
}

TEST(a_busy_file_does_not_pay_for_harm_to_another)
{
    struct sim_pool *pool = long_tail(40);
    const struct cached_file *database = &pool->guests[0]->cache.files[1];
    read_paced(pool->guests[0], 64 * MIB, reader_at_random(64 * MIB, RECORD_BYTES, 100000, 1),
               20000);
    uint64_t requests = database->disk_requests;
    pool_run(pool, 240 * SEC);
    assert_between((double)(database->disk_requests - requests), 0, 0.002 * 40 * 240);
    pool_destroy(pool);
}

TEST(a_periodic_job_reads_from_disk_twice_and_its_data_leaves_when_it_ends)
{
    static const uint64_t periods_us[] = {130 * SEC, 300 * SEC, 1000 * SEC};
    for (size_t i = 0; i < COUNT_OF(periods_us); i++) {
        struct sim_pool *pool = roomy_pool(GIB);
        struct reader *job = read_every(pool->guests[0], 100 * MIB, periods_us[i]);
        pool_run(pool, 3 * periods_us[i] + 10 * SEC);
        job->period_us += job->period_us / 3; /* and then it is late */
        pool_run(pool, 3 * periods_us[i]);
        assert_int_equal(pool_reads(pool).disk_bytes, 200 * MIB);
        job->left = 0;
        pool_run(pool, 12 * periods_us[i]);
        assert_int_equal(pool->guests[0]->cache.bytes, 0);
        pool_destroy(pool);
    }
}

TEST(over_a_week_an_hourly_job_stays_through_restarts_and_a_nightly_backup_leaves)
{
    struct sim_guest *guest = guest_create(GIB);
    const struct reader *job = read_every(guest, 8 * MIB, 3600 * SEC);
    const struct reader *backup = read_every(guest, 16 * MIB, 86400 * SEC);
    for (int hour = 0; hour < 7 * 24; hour++) {
        guest_run(guest, 1800 * SEC);
        assert_int_equal(cache_bytes_of(&guest->cache, backup->file), 0);
        if (hour % 5 == 0)
            guest_restart_agent(guest);
        guest_run(guest, 1800 * SEC);
    }
    assert_int_equal(file_read_by(guest, job)->disk_bytes, 2 * (8 * MIB));

    guest->readers[0].left = 0;
    for (int hour = 0; hour < 16; hour++) {
        guest_run(guest, 3600 * SEC);
        if (hour % 5 == 0)
            guest_restart_agent(guest);
    }
    assert_int_equal(guest->cache.bytes, 0);
    guest_destroy(guest);
}

TEST(the_cold_pages_between_hot_ones_leave_and_no_hot_one_does)
{
    struct sim_pool *pool = roomy_pool(GIB);
    pool->config.cold_age_us = 20 * SEC;
    read_once(pool->guests[0], 400 * MIB);
    pool_run(pool, 8 * SEC);
    read_paced(pool->guests[0], 0, reader_at_random(400 * MIB, RECORD_BYTES, 200000, 20), 1500);
    pool_run(pool, 50 * SEC);
    assert_int_equal(pool->guests[0]->cache.bytes, 20 * MIB);
    pool_run(pool, 90 * SEC);
    assert_int_equal(pool_reads(pool).disk_bytes, 400 * MIB);
    pool_destroy(pool);
}

TEST(a_hot_load_is_seldom_watched_and_its_report_stays_true)
{
    struct sim_guest *guest = guest_create(GIB);
    keep_hot(guest, 100 * MIB);
    guest_run(guest, 10 * SEC);
    for (int i = 0; i < 200; i++) {
        struct report report;
        guest_run(guest, 3 * SEC);
        guest_report(guest, &report);
        assert_between(mib(report.working_set_bytes), 99, 101);
        assert_int_equal(report.curve.cheaper_bytes[0], 0);
    }
    double reads = (double)guest->cache.files[0].reads;
    assert_between((double)guest->cache.unwatched_reads / reads, 0.8, 0.95);
    assert_between((double)guest->reading.traffic.read_bytes / CHUNK_BYTES / reads, 0.97, 1.03);
    guest_destroy(guest);
}

TEST(whenever_a_job_reads_beside_a_hot_load_nothing_in_use_is_evicted)
{
    static const uint64_t periods_us[] = {7 * SEC, 67 * SEC, 115 * SEC, 135 * SEC, 700 * SEC};
    static const uint64_t sizes[] = {2 * MIB, 40 * MIB};
    for (size_t i = 0; i < COUNT_OF(periods_us) * COUNT_OF(sizes); i++) {
        uint64_t period_us = periods_us[i / COUNT_OF(sizes)];
        uint64_t bytes = sizes[i % COUNT_OF(sizes)];
        struct sim_guest *guest = guest_create(GIB);
        keep_hot(guest, 100 * MIB);
        const struct reader *job = read_every(guest, bytes, period_us);
        guest_run(guest, 4 * period_us + 300 * SEC);
        assert_between(mib(file_read_by(guest, job)->disk_bytes) / mib(bytes), 1,
                       period_us < guest->config.reclaim.cold_age_us ? 1 : 2);
        guest_destroy(guest);
    }
}

TEST(a_file_that_is_read_once_during_a_doze_leaves_at_the_cold_age)
{
    struct sim_guest *guest = guest_create(GIB);
    keep_hot(guest, 100 * MIB);
    guest_run(guest, 30 * SEC);
    assert_true(guest->cache.unwatched);
    read_once(guest, 50 * MIB);
    guest_run(guest, 135 * SEC);
    assert_int_equal(guest->cache.bytes, 100 * MIB);
    guest_destroy(guest);
}

TEST(a_stream_ends_a_doze_even_where_the_cache_has_no_room_to_grow)
{
    struct sim_guest *guest = guest_create(256 * MIB);
    keep_hot(guest, guest_cache_room(256 * MIB) / MIB * MIB - MIB);
    guest_run(guest, 40 * SEC);
    assert_true(guest->cache.unwatched);
    read_once(guest, GIB);
    guest_run(guest, 2 * SEC);
    assert_false(guest->cache.unwatched);
    guest_destroy(guest);
}

TEST(a_minor_load_that_stops_during_a_doze_leaves_within_two_cold_ages)
{
    struct sim_guest *guest = guest_create(GIB);
    keep_hot(guest, 100 * MIB);
    struct reader *minor = read_every(guest, 20 * MIB, 2 * SEC);
    guest_run(guest, 40 * SEC);
    assert_true(guest->cache.unwatched);
    minor->left = 0;
    guest_run(guest, 240 * SEC);
    assert_int_equal(guest->cache.bytes, 100 * MIB);
    guest_destroy(guest);
}

TEST(the_host_soon_hears_of_a_load_that_stops_during_a_doze)
{
    for (uint64_t phase_us = 0; phase_us < 4 * SEC; phase_us += 700 * MSEC) {
        struct sim_pool *pool = roomy_pool(GIB);
        struct reader *reader = keep_hot(pool->guests[0], 100 * MIB);
        pool_run(pool, 60 * SEC + phase_us);
        assert_true(pool->guests[0]->cache.unwatched);
        assert_int_equal(pool->reports[0].curve.cheaper_bytes[PRICE_COUNT / 2], 0);
        reader->left = 0;
        pool_run(pool, 12 * SEC);
        assert_int_equal(pool->reports[0].curve.cheaper_bytes[PRICE_COUNT / 2], 100 * MIB);
        pool_destroy(pool);
    }
}

TEST(a_load_whose_end_would_not_show_is_always_watched)
{
    struct sim_guest *guest = guest_create(GIB);
    guest->uncounted = true;
    keep_hot(guest, 100 * MIB);
    guest_run(guest, 60 * SEC);
    assert_int_equal(guest->cache.unwatched_reads, 0);
    guest_destroy(guest);
}

TEST(in_a_squeeze_every_read_is_watched)
{
    struct sim_pool *pool = roomy_pool(GIB);
    struct sim_guest *guest = pool->guests[0];
    keep_hot(guest, 100 * MIB);
    pool_run(pool, 60 * SEC);
    assert_true(guest->cache.unwatched);
    pool->config.pool_bytes = guest_host_bytes(guest);
    pool_run(pool, SEC);
    uint64_t unwatched_reads = guest->cache.unwatched_reads;
    pool_run(pool, 60 * SEC);
    assert_int_equal(guest->cache.unwatched_reads, unwatched_reads);
    pool_destroy(pool);
}

TEST(a_hot_file_that_is_abandoned_leaves_at_the_cold_age)
{
    struct sim_pool *pool = roomy_pool(GIB);
    struct reader *reader = keep_hot(pool->guests[0], 100 * MIB);
    pool_run(pool, 30 * SEC);
    reader->left = 0;
    pool_run(pool, 110 * SEC);
    assert_int_equal(pool->guests[0]->cache.bytes, 100 * MIB);
    pool_run(pool, 20 * SEC);
    assert_int_equal(pool->guests[0]->cache.bytes, 0);
    pool_destroy(pool);
}

TEST(the_part_of_a_busy_file_that_is_no_longer_used_leaves)
{
    struct sim_pool *pool = roomy_pool(GIB);
    struct reader *whole = keep_hot(pool->guests[0], 100 * MIB);
    pool_run(pool, 30 * SEC);
    whole->left = 0;
    guest_add_reader(pool->guests[0], 0, reader_at_random(20 * MIB, CHUNK_BYTES, 10000, 1), 200);
    pool_run(pool, 130 * SEC);
    assert_int_equal(pool->guests[0]->cache.bytes, 20 * MIB);
    pool_destroy(pool);
}

TEST(the_idle_part_of_a_table_leaves_while_a_trickle_of_reads_goes_to_the_rest)
{
    static const double paces[] = {2, 20};
    for (size_t i = 0; i < COUNT_OF(paces); i++) {
        struct sim_pool *pool = roomy_pool(GIB);
        struct sim_guest *guest = pool->guests[0];
        struct reader *scan = read_once(guest, 320 * MIB);
        pool->config.cold_age_us = 20 * SEC;
        scan->left *= 3;
        pool_run(pool, 10 * SEC);
        read_paced(guest, 0, reader_at_random(26 * MIB, RECORD_BYTES, 100000, 1), paces[i]);
        pool_run(pool, 200 * SEC);
        assert_between(mib(guest->cache.bytes), 24, 30);
        assert_between(misses_over(pool, 1000 * SEC), 0, 0.005);
        pool_destroy(pool);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_long_tail_stays_within_the_budget_and_a_file_read_once_leaves),
        cmocka_unit_test(with_the_budget_off_all_goes_at_the_cold_age_and_the_harm_shows),
        cmocka_unit_test(a_larger_budget_buys_memory_and_is_kept),
        cmocka_unit_test(a_busy_file_does_not_pay_for_harm_to_another),
        cmocka_unit_test(a_periodic_job_reads_from_disk_twice_and_its_data_leaves_when_it_ends),
        cmocka_unit_test(
            over_a_week_an_hourly_job_stays_through_restarts_and_a_nightly_backup_leaves),
        cmocka_unit_test(the_cold_pages_between_hot_ones_leave_and_no_hot_one_does),
        cmocka_unit_test(a_hot_load_is_seldom_watched_and_its_report_stays_true),
        cmocka_unit_test(whenever_a_job_reads_beside_a_hot_load_nothing_in_use_is_evicted),
        cmocka_unit_test(a_file_that_is_read_once_during_a_doze_leaves_at_the_cold_age),
        cmocka_unit_test(a_stream_ends_a_doze_even_where_the_cache_has_no_room_to_grow),
        cmocka_unit_test(a_minor_load_that_stops_during_a_doze_leaves_within_two_cold_ages),
        cmocka_unit_test(the_host_soon_hears_of_a_load_that_stops_during_a_doze),
        cmocka_unit_test(a_load_whose_end_would_not_show_is_always_watched),
        cmocka_unit_test(in_a_squeeze_every_read_is_watched),
        cmocka_unit_test(a_hot_file_that_is_abandoned_leaves_at_the_cold_age),
        cmocka_unit_test(the_part_of_a_busy_file_that_is_no_longer_used_leaves),
        cmocka_unit_test(the_idle_part_of_a_table_leaves_while_a_trickle_of_reads_goes_to_the_rest),
    };
    return RUN_TESTS(tests, argc, argv);
}
