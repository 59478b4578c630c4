/* What `sizes` and `capacity` foretell, against what then happens. */
#include "host/answers/demand.h"
#include "tests/sim/agent/scenes.h"
#include "tests/sim/agent/watch.h"

#define RUN_US (60 * SEC)
#define ROOMY_BYTES (64 * GIB)

typedef void (*load_fn)(struct sim_guest *guest);

static void read_evenly(struct sim_guest *guest)
{
    read_paced(guest, 240 * MIB, reader_at_random(240 * MIB, CHUNK_BYTES, 20000, 1), 300);
}

static void read_by_zipf_after_a_backup(struct sim_guest *guest)
{
    read_paced(guest, 200 * MIB, reader_by_zipf(200 * MIB, 32 * KIB, 100000), 1500);
    read_once(guest, 40 * MIB);
}

/* With no ebb, in a guest of this size. */
static double misses_at(load_fn load, uint64_t size_bytes)
{
    struct sim_pool *pool = pool_create(UNKNOWN);
    load(pool_add(pool, size_bytes));
    double misses = misses_over(pool, RUN_US);
    pool_destroy(pool);
    return misses;
}

static struct sizing size_up(load_fn load, uint64_t size_bytes)
{
    struct watch watch = {0};
    struct sim_pool *pool = pool_create(ROOMY_BYTES);
    load(pool_add(pool, size_bytes));
    watch_pool(pool, RUN_US, &watch);
    pool_destroy(pool);
    return sizing_of(&watch.periods[0], MISS_BUDGET_PPM);
}

TEST(right_size_misses_under_a_hundredth_more_and_two_thirds_of_it_clearly_more)
{
    const load_fn loads[] = {read_evenly, read_by_zipf_after_a_backup};
    for (size_t i = 0; i < COUNT_OF(loads); i++) {
        struct sizing sizing = size_up(loads[i], 2 * GIB);
        double least = misses_at(loads[i], 2 * GIB);
        assert_int_equal(sizing.fit, FIT_TOO_LARGE);
        assert_between(misses_at(loads[i], sizing.right_size_bytes) - least, 0, 0.01);
        assert_between(misses_at(loads[i], sizing.right_size_bytes / 3 * 2) - least, 0.03, 1);
    }
}

TEST(guest_that_is_too_small_is_told_a_size_that_ends_its_misses_and_what_that_saves)
{
    struct sizing sizing = size_up(read_evenly, 280 * MIB);
    double right = misses_at(read_evenly, sizing.right_size_bytes);
    double saved = misses_at(read_evenly, 280 * MIB) - right;
    assert_int_equal(sizing.fit, FIT_TOO_SMALL);
    assert_between(right - misses_at(read_evenly, 2 * GIB), 0, 0.01);
    assert_between((double)sizing.miss_ppm / PPM, saved * 0.7, saved * 1.4);
}

static void scan_over_and_over(struct sim_guest *guest)
{
    read_paced(guest, 500 * MIB, reader_in_sequence(500 * MIB), 400);
}

static void back_up(struct sim_guest *guest)
{
    read_once(guest, 1500 * MIB);
}

TEST(scan_that_repeats_counts_though_it_is_larger_than_the_guest_and_a_backup_does_not)
{
    struct sizing sizing = size_up(scan_over_and_over, 400 * MIB);
    double least = misses_at(scan_over_and_over, 2 * GIB);
    assert_int_equal(sizing.fit, FIT_TOO_SMALL);
    assert_between(misses_at(scan_over_and_over, sizing.right_size_bytes) - least, 0, 0.01);
    assert_between(misses_at(scan_over_and_over, sizing.right_size_bytes / 3 * 2) - least, 0.5, 1);
    assert_int_equal(size_up(back_up, 400 * MIB).fit, FIT_TOO_LARGE);
}

TEST(cache_from_before_the_agent_is_no_need_even_in_the_first_seconds)
{
    struct watch watch = {0};
    struct sim_pool *pool = pool_create(ROOMY_BYTES);
    struct sim_guest *guest = pool_add(pool, GIB);
    read_once(guest, 400 * MIB);
    guest->has_agent = false;
    guest_run(guest, 10 * SEC);
    memset(guest->cache.touches, 0, 400 * sizeof(*guest->cache.touches));
    guest->has_agent = true;
    watch_pool(pool, 10 * SEC, &watch);

    assert_between(mib(guest->cache.bytes), 390, 400);
    assert_between(mib(sizing_of(&watch.periods[0], MISS_BUDGET_PPM).right_size_bytes), 150, 200);
    assert_between(mib(watch.capacity.peak_need_bytes), 200, 320);
    pool_destroy(pool);
}

static struct sim_pool *even_readers(uint64_t pool_bytes, uint64_t count)
{
    struct sim_pool *pool = pool_create(pool_bytes);
    assert_in_range(count, 1, POOL_GUESTS);
    while (pool->count < count)
        read_evenly(pool_add(pool, 768 * MIB));
    pool_run(pool, RUN_US / 2);
    return pool;
}

static double misses_of(uint64_t pool_bytes, uint64_t count)
{
    struct sim_pool *pool = even_readers(pool_bytes, count);
    double misses = misses_over(pool, RUN_US / 3);
    pool_destroy(pool);
    return misses;
}

TEST(as_many_more_as_are_said_to_fit_miss_nothing_and_one_beyond_does)
{
    const uint64_t pool_bytes = 1650 * MIB;
    struct watch watch = {.capacity.pool_bytes = pool_bytes};
    struct sim_pool *pool = even_readers(pool_bytes, 1);
    watch_pool(pool, RUN_US / 3, &watch);
    pool_destroy(pool);

    uint64_t more = capacity_more_like(&watch.capacity, &watch.tenants[0]);
    assert_between(misses_of(pool_bytes, 1 + more), 0, 0.01);
    assert_between(misses_of(pool_bytes, 2 + more), 0.05, 1);
}

TEST(smaller_pool_costs_about_what_was_foretold)
{
    struct watch watch = {
        .capacity = {.pools = {{.bytes = 800 * MIB}, {.bytes = 1100 * MIB}}, .pool_count = 2}};
    struct sim_pool *pool = even_readers(ROOMY_BYTES, 2);
    watch_pool(pool, RUN_US / 3, &watch);
    pool_destroy(pool);

    for (size_t p = 0; p < watch.capacity.pool_count; p++) {
        double foretold =
            (double)loss_ppm(&watch.periods[0].sum.loss, watch.tenants[0].tolls[p].lost_us) / PPM;
        assert_between(misses_of(watch.capacity.pools[p].bytes, 2), foretold * 0.6,
                       foretold * 1.5 + 0.005);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            right_size_misses_under_a_hundredth_more_and_two_thirds_of_it_clearly_more),
        cmocka_unit_test(
            guest_that_is_too_small_is_told_a_size_that_ends_its_misses_and_what_that_saves),
        cmocka_unit_test(
            scan_that_repeats_counts_though_it_is_larger_than_the_guest_and_a_backup_does_not),
        cmocka_unit_test(cache_from_before_the_agent_is_no_need_even_in_the_first_seconds),
        cmocka_unit_test(as_many_more_as_are_said_to_fit_miss_nothing_and_one_beyond_does),
        cmocka_unit_test(smaller_pool_costs_about_what_was_foretold),
    };
    return RUN_TESTS(tests, argc, argv);
}
