/* The heat table: what it learns from touches, and what it chooses to evict. */
#include <stdlib.h>
#include <string.h>

#include "agent/heat/choose.h"
#include "agent/heat/doze.h"
#include "agent/heat/stretch.h"
#include "common/units.h"
#include "tests/unit/unit.h"

#define JOBS 512
#define COLD_AGE_US (10 * SEC)

static struct heat_table table;
static struct heat_context context;
static struct heat_traffic traffic;
static struct survey survey;
static struct range_job jobs[JOBS];

static int set_up(void **state)
{
    (void)state;
    context = (struct heat_context){.now_us = 1000 * SEC,
                                    .cold_age_us = COLD_AGE_US,
                                    .capacity_bytes = 100 * MIB,
                                    .page_bytes = 4 * KIB,
                                    .kernel_reclaimed = true,
                                    .reread_budget_ppm = PPM / 1000,
                                    .disk_cost_ppm = PPM};
    traffic = (struct heat_traffic){0};
    return table_init(&table, JOBS, 16 * MIB);
}

static int tear_down(void **state)
{
    (void)state;
    table_free(&table);
    return 0;
}

static struct file_id file(uint64_t inode)
{
    return (struct file_id){inode, 1, 7};
}

enum manner {
    IN_SEQUENCE,
    AT_RANDOM
};

static void read_pages(struct file_id id, uint32_t mib, enum manner manner, struct page_set pages)
{
    for (uint32_t index = 0; index < mib; index++) {
        struct touch touch = {
            .file_bytes = mib * MIB, .pages = pages, .read_bytes = set_bytes(&pages)};
        touch.times[HEAT_READ] =
            (struct touch_times){context.now_us * 1000, context.now_us * 1000, 1, 1};
        touch.passes = manner == IN_SEQUENCE;
        touch.random = manner == AT_RANDOM;
        learn_touch(&table, &context, &(struct touch_key){id, index}, &touch, &traffic);
    }
}

static void read_file(struct file_id id, uint32_t mib, enum manner manner)
{
    read_pages(id, mib, manner, set_of_first(HEAT_RANGE_PAGES));
}

static void sight_as(struct sighting seen, uint32_t mib)
{
    seen.file_bytes = mib * MIB;
    seen.cached = set_of_first(HEAT_RANGE_PAGES);
    for (; seen.index < mib; seen.index++)
        learn_sighting(&table, &context, &seen, &traffic);
}

static void sight(struct file_id id, uint32_t mib, bool mapped, uint8_t rank)
{
    sight_as(
        (struct sighting){
            .file = id, .mapped = mapped, .claimed = id.inode == HEAT_DEVICE_INODE, .rank = rank},
        mib);
}

static struct heat_summary summary(void)
{
    heat_survey(&table, &context, &survey);
    return survey.summary;
}

static size_t choose(enum evict_reach reach, uint64_t bytes)
{
    summary();
    return choose_evictions(&table, &context, reach, &(struct choice){&survey, bytes, jobs, JOBS});
}

static size_t evict(enum evict_reach reach, uint64_t bytes)
{
    size_t count = choose(reach, bytes);
    for (size_t i = 0; i < count; i++) {
        jobs[i].outcome = RANGE_DONE;
        jobs[i].moved_kib = set_bytes(&jobs[i].pages) / KIB;
        learn_eviction(&table, &context, &jobs[i]);
    }
    return count;
}

TEST(a_sampled_range_counts_as_used_until_the_drain)
{
    struct touch touch = {
        .file_bytes = MIB, .pages = set_of_first(HEAT_RANGE_PAGES), .random = true};
    touch.times[HEAT_READ] =
        (struct touch_times){context.now_us * 1000, context.now_us * 1000, 1, 1};
    context.now_us += 4 * SEC;
    for (uint32_t sampled = 0; sampled <= 1; sampled++) {
        struct file_id id = {.inode = 1 + sampled, .device = 1};
        touch.sampled = sampled;
        learn_touch(&table, &context, &(struct touch_key){id, 0}, &touch, &traffic);
        assert_int_equal(page_age(table_find(&table, &id, 0)->page, ticks(context.now_us)) *
                             TICK_US,
                         sampled ? 0 : 4 * SEC);
    }
}

TEST(lost_touches_cost_the_ages_of_their_own_ranges_alone)
{
    static __u64 filter[HEAT_LOST_WORDS];
    read_file(file(1), 200, IN_SEQUENCE);
    read_file(file(2), 8, IN_SEQUENCE);
    read_file(file(3), 8, IN_SEQUENCE);
    context.now_us += COLD_AGE_US;
    for (uint64_t inode = 2; inode < 10000; inode++) {
        struct file_id id = file(inode);
        uint64_t hash = lost_hash(&id, inode == 3 ? HEAT_EVERY_RANGE : 0);
        filter[lost_word(hash)] |= lost_bits(hash);
    }
    learn_lost_touches(&table, &context, filter);
    assert_int_equal(summary().cold_bytes, 207 * MIB);
    assert_int_equal(summary().streamed_bytes, 0);
}

TEST(the_files_of_a_device_that_does_not_answer_stay)
{
    read_file(file(1), 8, IN_SEQUENCE);
    read_file((struct file_id){1, 2, 7}, 4, IN_SEQUENCE);
    context.now_us += COLD_AGE_US;
    context.stuck_devices[context.stuck_count++] = 1;
    assert_int_equal(choose(EVICT_ANY, GIB), 4);
    assert_int_equal(summary().evictable_bytes, 4 * MIB);
    context.stuck_count = 0;
    assert_int_equal(choose(EVICT_COLD, GIB), 12);
}

TEST(a_mapped_range_that_has_changed_waits_another_cold_age)
{
    sight(file(1), 1, true, RANK_NORMAL);
    context.now_us += COLD_AGE_US;
    assert_int_equal(choose(EVICT_COLD, GIB), 1);
    jobs[0].outcome = RANGE_UNSETTLED;
    jobs[0].references = 77;
    learn_eviction(&table, &context, jobs);
    context.now_us += COLD_AGE_US - TICK_US;
    assert_int_equal(choose(EVICT_ANY, GIB), 0);
    context.now_us += TICK_US;
    assert_int_equal(choose(EVICT_COLD, GIB), 1);
    assert_int_equal(jobs[0].references, 77);
}

TEST(only_what_reached_the_cold_age_is_chosen)
{
    read_file(file(1), 8, AT_RANDOM);
    read_file(file(2), 4, AT_RANDOM);
    context.now_us += 6 * SEC;
    read_file(file(1), 8, AT_RANDOM);
    context.now_us += 4 * SEC - TICK_US;
    assert_int_equal(choose(EVICT_COLD, GIB), 0);
    context.now_us += TICK_US;
    assert_int_equal(choose(EVICT_COLD, GIB), 4);
    assert_int_equal(jobs[0].file.inode, 2);
    assert_int_equal(jobs[3].index, 3);
    assert_int_equal(summary().cold_bytes, 4 * MIB);
    assert_int_equal(summary().working_bytes, 8 * MIB);
    assert_int_equal(summary().idle_bytes[2], 12 * MIB); /* 2 s */
    assert_int_equal(summary().idle_bytes[3], 4 * MIB);  /* 5 s */
    assert_int_equal(summary().idle_bytes[5], 0);        /* 20 s */
}

TEST(cache_from_before_the_agent_ages_from_its_first_sighting)
{
    sight(file(1), 4, false, RANK_NORMAL);
    assert_int_equal(choose(EVICT_COLD, GIB), 0);
    context.now_us += COLD_AGE_US;
    sight(file(1), 4, false, RANK_NORMAL);
    assert_int_equal(choose(EVICT_COLD, GIB), 4);
}

TEST(a_squeeze_at_the_start_takes_what_nobody_has_seen_used_and_then_follows_the_kernel)
{
    table.blind_until = ticks(context.now_us);
    read_file(file(1), 4, IN_SEQUENCE);
    sight_as((struct sighting){.file = file(2), .active = true}, 4);
    sight(file(3), 4, false, RANK_NORMAL);
    context.now_us += SEC / 2;
    assert_int_equal(choose(EVICT_EXPENDABLE, GIB), 0);
    for (uint64_t inode = 3; inode >= 1; inode--) {
        assert_int_equal(evict(EVICT_ANY, 4 * MIB), 4);
        assert_true(jobs[0].file.inode == inode && jobs[3].file.inode == inode);
    }
}

TEST(a_read_of_cache_from_before_the_agent_is_no_stream_but_one_of_read_ahead_is)
{
    table.blind_until = ticks(context.now_us);
    sight(file(1), 4, false, RANK_NORMAL);
    context.now_us += SEC;
    sight(file(2), 2, false, RANK_NORMAL);
    read_file(file(1), 4, IN_SEQUENCE);
    read_file(file(2), 2, IN_SEQUENCE);
    assert_int_equal(summary().working_bytes, 4 * MIB);
    assert_int_equal(summary().streamed_bytes, 2 * MIB);
}

TEST(a_stream_goes_before_older_data_in_use)
{
    read_file(file(1), 4, AT_RANDOM);
    context.now_us += 3 * SEC;
    read_file(file(2), 4, IN_SEQUENCE);
    context.now_us += SEC;
    assert_int_equal(choose(EVICT_ANY, 4 * MIB), 4);
    assert_int_equal(jobs[0].file.inode, 2);
    assert_int_equal(jobs[3].file.inode, 2);
    assert_int_equal(choose(EVICT_EXPENDABLE, GIB), 4);
    assert_int_equal(choose(EVICT_ANY, GIB), 8);
}

TEST(a_small_batch_has_the_oldest_ranges)
{
    for (uint64_t nth = 0; nth < 8; nth++) {
        read_file(file(nth * 3 % 8 + 1), 1, AT_RANDOM);
        context.now_us += (256 * SEC) >> nth;
    }
    assert_int_equal(choose(EVICT_COLD, 3 * MIB), 3);
    assert_int_equal(jobs[0].file.inode, 1);
    assert_int_equal(jobs[1].file.inode, 4);
    assert_int_equal(jobs[2].file.inode, 7);
}

TEST(only_the_unused_pages_of_a_range_go)
{
    const struct page_set used = {{1, 0, 0, 1ULL << 63}};
    sight(file(1), 2, false, RANK_NORMAL);
    for (int i = 0; i < 12; i++, context.now_us += SEC) {
        read_pages(file(1), 2, AT_RANDOM, used);
        summary();
    }
    assert_int_equal(evict(EVICT_COLD, GIB), 2);
    assert_int_equal(set_bytes(&jobs[0].pages), MIB - 8 * KIB);
    assert_false(set_has(&jobs[0].pages, 0) || set_has(&jobs[0].pages, 255));
    read_pages(file(1), 2, AT_RANDOM, used);
    assert_int_equal(traffic.reread_bytes, 0);
    read_pages(file(1), 2, AT_RANDOM, set_of_first(3));
    assert_int_equal(traffic.reread_bytes, 2 * 8 * KIB);
}

TEST(with_no_room_for_single_pages_a_range_is_as_young_as_its_youngest)
{
    const uint32_t room = table.detail_capacity;
    sight(file(1), room + 5, false, RANK_NORMAL);
    for (int i = 0; i < 12; i++, context.now_us += SEC) {
        read_pages(file(1), room + 5, AT_RANDOM, set_of_first(1));
        summary();
    }
    assert_int_equal(choose(EVICT_COLD, GIB), room);
}

TEST(of_a_mounted_device_only_what_was_read_is_evicted)
{
    const struct file_id device = {HEAT_DEVICE_INODE, 2, 0};
    sight(device, 8, false, RANK_NORMAL);
    assert_int_equal(table.range_count, 0);
    read_pages(device, 2, IN_SEQUENCE, set_of_first(16));
    sight(device, 8, false, RANK_NORMAL);
    context.now_us += SEC;
    assert_int_equal(choose(EVICT_EXPENDABLE, GIB), 2);
    assert_int_equal(set_bytes(&jobs[0].pages), 64 * KIB);
}

TEST(larger_pages_of_the_kernel_stand_for_several)
{
    struct page_set ours = set_from_kernel(&(struct page_set){{~0ULL << 15 | 1}}, 64 * KIB);
    assert_int_equal(set_bytes(&ours), 128 * KIB);
    assert_true(set_has(&ours, 15) && set_has(&ours, 240) && !set_has(&ours, 16));
}

TEST(a_loop_is_reuse_only_if_it_could_fit)
{
    for (int pass = 0; pass < 3; pass++, context.now_us += SEC) {
        evict(EVICT_ANY, GIB);
        read_file(file(1), 200, IN_SEQUENCE);
    }
    assert_int_equal(summary().working_bytes, 0);
    assert_int_equal(traffic.reread_bytes, 0);

    for (int pass = 0; pass < 2; pass++, context.now_us += SEC) {
        evict(EVICT_ANY, GIB);
        read_file(file(2), 50, IN_SEQUENCE);
    }
    assert_int_equal(summary().working_bytes, 50 * MIB);
    assert_int_equal(traffic.reread_bytes, 50 * MIB);
}

TEST(a_backup_does_not_turn_a_cached_file_into_a_stream)
{
    read_file(file(1), 10, IN_SEQUENCE);
    read_file(file(2), 300, IN_SEQUENCE);
    read_file(file(1), 10, IN_SEQUENCE);
    assert_int_equal(summary().working_bytes, 10 * MIB);
}

TEST(data_that_came_back_is_not_evicted_again_at_that_interval_unless_the_budget_is_off)
{
    read_file(file(1), 4, AT_RANDOM);
    context.now_us += COLD_AGE_US;
    assert_int_equal(evict(EVICT_COLD, GIB), 4);
    context.now_us += 30 * COLD_AGE_US;
    read_file(file(1), 4, AT_RANDOM);
    assert_int_equal(traffic.refault_bytes, 4 * MIB);
    for (int i = 0; i < 60; i++, context.now_us += COLD_AGE_US)
        assert_int_equal(choose(EVICT_COLD, GIB), 0);
    context.reread_budget_ppm = REREAD_BUDGET_OFF;
    assert_int_equal(choose(EVICT_COLD, GIB), 4);
}

TEST(a_census_in_the_middle_of_an_eviction_hides_no_reread)
{
    context.kernel_reclaimed = false;
    read_file(file(1), 8, AT_RANDOM);
    context.now_us += COLD_AGE_US;
    size_t count = choose(EVICT_ANY, GIB);
    learn_in_job(&table, jobs, count, true);
    learn_census_begin(&table);
    learn_census_end(&table, &context);
    for (size_t i = 0; i < count; i++) {
        jobs[i].outcome = RANGE_DONE;
        jobs[i].moved_kib = MIB / KIB;
        learn_eviction(&table, &context, &jobs[i]);
    }
    learn_in_job(&table, jobs, count, false);

    read_file(file(1), 8, AT_RANDOM);
    assert_int_equal(traffic.reread_bytes, 8 * MIB);
    learn_census_begin(&table);
    learn_census_end(&table, &context);
    assert_int_equal(table_next(&table, NULL)->cached_kib, 0);
}

TEST(a_reused_inode_starts_without_heat)
{
    struct file_id successor = file(1);
    successor.generation++;
    for (int i = 0; i < 5; i++)
        read_file(file(1), 1, AT_RANDOM);
    read_file(successor, 1, AT_RANDOM);
    assert_int_equal(table_find_file(&table, &successor)->usage[HEAT_READ].count, 1);
}

TEST(lost_accesses_make_nothing_look_cold)
{
    read_file(file(1), 4, AT_RANDOM);
    context.now_us += 5 * COLD_AGE_US;
    table.blind_until = ticks(context.now_us - SEC);
    assert_int_equal(summary().cold_bytes, 0);
    assert_int_equal(choose(EVICT_COLD, GIB), 0);
}

TEST(a_full_table_counts_drops_and_makes_room_from_uncached_ranges)
{
    read_file(file(1), JOBS + 10, AT_RANDOM);
    assert_int_equal(table.range_count, JOBS);
    assert_int_equal(table.drops, 10);
    context.now_us += COLD_AGE_US;
    evict(EVICT_COLD, 200 * MIB);
    learn_forget(&table, context.now_us, 3600 * SEC);
    assert_int_equal(table.range_count, JOBS - 200);
    read_file(file(2), 200, AT_RANDOM);
    assert_int_equal(table.drops, 10);
    assert_non_null(table_find(&table, &(struct file_id){2, 1, 7}, 199));
}

TEST(entries_age_out_only_once_uncached)
{
    read_file(file(1), 2, AT_RANDOM);
    context.now_us += 100 * SEC;
    learn_forget(&table, context.now_us, 60 * SEC);
    assert_int_equal(table.range_count, 2);
    evict(EVICT_COLD, GIB);
    learn_forget(&table, context.now_us, 60 * SEC);
    assert_int_equal(table.range_count + table.file_count, 0);
}

TEST(a_mapped_file_is_never_called_cold_and_ages_from_its_unmapping)
{
    sight(file(1), 4, true, RANK_NORMAL);
    context.now_us += 2 * COLD_AGE_US;
    assert_int_equal(summary().cold_bytes, 0);
    assert_int_equal(summary().mapped_bytes, 4 * MIB);
    sight(file(1), 4, false, RANK_NORMAL);
    assert_int_equal(choose(EVICT_COLD, GIB), 0);
    context.now_us += COLD_AGE_US;
    assert_int_equal(choose(EVICT_COLD, GIB), 4);
}

TEST(protected_files_stay_and_marked_ones_go_first)
{
    sight(file(1), 2, false, RANK_PROTECTED);
    sight(file(2), 2, false, RANK_NORMAL);
    context.now_us += SEC;
    sight(file(3), 2, false, RANK_FIRST);
    context.now_us += SEC;
    assert_int_equal(choose(EVICT_ANY, MIB), 1);
    assert_int_equal(jobs[0].file.inode, 3);
    context.now_us += 100 * SEC;
    assert_int_equal(choose(EVICT_ANY, GIB), 4);
    assert_int_equal(summary().cold_bytes, 6 * MIB);
    assert_int_equal(summary().reclaimable_bytes, 4 * MIB);
}

TEST(the_hottest_squeezed_ranges_come_back_first)
{
    read_file(file(3), 2, IN_SEQUENCE);
    for (int i = 0; i < 50; i++, context.now_us += SEC) {
        if (i % 8 == 0)
            read_file(file(1), 2, AT_RANDOM);
        read_file(file(2), 2, AT_RANDOM);
        summary();
    }
    assert_int_equal(evict(EVICT_ANY, GIB), 6);
    assert_int_equal(summary().wanted_bytes, 4 * MIB);
    assert_int_equal(
        choose_readaheads(&table, &context, &(struct choice){&survey, 2 * MIB, jobs, JOBS}), 2);
    assert_int_equal(jobs[0].file.inode, 2);
    assert_int_equal(
        choose_readaheads(&table, &context, &(struct choice){&survey, GIB, jobs, JOBS}), 4);
}

TEST(a_deleted_file_is_not_wanted_back)
{
    read_file(file(1), 4, AT_RANDOM);
    context.kernel_reclaimed = false;
    learn_census_begin(&table);
    learn_census_end(&table, &context);
    assert_int_equal(summary().working_bytes + summary().wanted_bytes, 0);
}

TEST(a_deleted_file_takes_no_room)
{
    struct file_id deleted = file(1);
    read_file(deleted, 4, AT_RANDOM);
    read_file(file(2), 3, AT_RANDOM);
    learn_deletion(&table, &deleted);
    learn_census_begin(&table);
    learn_census_end(&table, &context);
    assert_int_equal(table.range_count, 3);
    assert_null(table_find_file(&table, &deleted));
}

TEST(the_gap_is_a_moving_average_of_weight_one_sixteenth)
{
    struct usage usage = {0};
    usage_add(&usage, 1, 10 * SEC, 10 * SEC);
    usage_add(&usage, 1, 11 * SEC, 11 * SEC);
    assert_float_equal(usage.gap_us, 1e6, 1);
    usage_add(&usage, 1, 28 * SEC, 28 * SEC);
    assert_float_equal(usage.gap_us, 2e6, 1);
    assert_int_equal(usage.count, 3);
}

TEST(each_of_the_six_inputs_moves_the_temperature)
{
    const tick_t now = 100000;
    const struct usage middling = {100, now - 600, 1e6F};
    const struct usage hotter[] = {
        {10000, now - 600, 1e6F}, {100, now - 20, 1e6F}, {100, now - 600, 1e3F}};
    for (int direction = HEAT_READ; direction <= HEAT_WRITE; direction++) {
        for (size_t i = 0; i < COUNT_OF(hotter); i++) {
            struct usage usage[2] = {middling, middling};
            unsigned before = temperature(usage, now);
            usage[direction] = hotter[i];
            assert_in_range(temperature(usage, now), before + 1, TEMPERATURE_MAX);
        }
    }
    assert_int_equal(temperature((struct usage[2]){0}, now), 0);
}

#define CASE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

static size_t count_evictions(enum evict_reach reach)
{
    (void)summary();
    return choose_evictions(&table, &context, reach, &(struct choice){&survey, GIB, jobs, JOBS});
}

TEST(tmpfs_is_no_cache_and_goes_only_when_cold_and_as_far_as_swap_has_room)
{
    sight_as((struct sighting){.file = file(1), .swap_backed = true}, 8);
    sight_as((struct sighting){.file = file(2), .swap_backed = true, .mapped = true}, 8);
    context.swap_room_bytes = 3 * MIB;
    context.now_us += COLD_AGE_US / 2;
    assert_int_equal(count_evictions(EVICT_ANY), 0);

    context.now_us += COLD_AGE_US;
    struct heat_summary cold = summary();
    assert_int_equal(cold.cold_tmpfs_bytes, 8 * MIB);
    assert_int_equal(cold.cold_bytes + cold.evictable_bytes + cold.mapped_bytes, 0);
    assert_int_equal(count_evictions(EVICT_COLD), 3);
    assert_true(jobs[0].swap_backed && jobs[2].file.inode == 1);
    context.swap_room_bytes = 0;
    assert_int_equal(count_evictions(EVICT_ANY), 0);
    assert_int_equal(summary().cold_tmpfs_bytes, 8 * MIB);
}

TEST(a_mounted_devices_metadata_ages_only_if_its_use_passes_a_hook)
{
    struct sighting metadata = {.file = {HEAT_DEVICE_INODE, 1, 0}, .claimed = true};
    sight_as(metadata, 4);
    metadata.file.device = 2;
    metadata.buffered = true;
    sight_as(metadata, 2);
    context.now_us += 2 * COLD_AGE_US;
    assert_int_equal(count_evictions(EVICT_ANY), 2);
    assert_int_equal(jobs[0].file.device, 2);
}

TEST(a_mounted_devices_old_metadata_does_not_go_in_stripes)
{
    struct file_id device = {HEAT_DEVICE_INODE, 1, 0};
    sight_as((struct sighting){.file = device, .claimed = true, .buffered = true}, 64);
    size_t count = 0;
    for (int second = 0; second < 600 && !count; second++) {
        context.now_us += SEC;
        if (second % 5 == 0)
            read_pages(device, 1, AT_RANDOM, set_of_first(HEAT_RANGE_PAGES));
        count = count_evictions(EVICT_COLD);
    }
    assert_int_equal(count, 63);
}

TEST(a_slow_first_census_starts_no_doze_over_cold_cache)
{
    struct doze doze = {0};
    for (int second = 0; second < 20; second++) {
        context.now_us += SEC;
        if (second <= 3)
            table.blind_until = ticks(context.now_us);
        if (second == 3)
            sight(file(2), 100, false, RANK_NORMAL);
        read_file(file(1), 8, AT_RANDOM);
        traffic.read_calls += 10000;
        struct doze_signs signs = {.all_calls = traffic.read_calls};
        doze_update(&doze, &table, &context, signs, &survey, &traffic);
        summary();
        assert_false(doze_begin(&doze, &table, &context, &survey));
    }
    assert_int_equal(summary().cold_bytes, 100 * MIB);
}

static size_t count_cold_tables(const struct table_use *tables, size_t count)
{
    size_t cold = 0;
    for (struct stretch stretch = {0}; next_cold_stretch(tables, count, &stretch);)
        for (size_t i = stretch.first; i < stretch.end; i++, cold++)
            assert_int_equal(tables[i].used, 0);
    return cold;
}

TEST(the_idle_side_of_a_busy_mapping_is_cold_whichever_it_is)
{
    struct table_use tables[100] = {0};
    for (size_t i = 40; i < 50; i++)
        tables[i].used = 512;
    assert_int_equal(count_cold_tables(tables, COUNT_OF(tables)), 90);
    tables[42].used = tables[43].used = 0;
    assert_int_equal(count_cold_tables(tables, COUNT_OF(tables)), 90);
}

TEST(the_gaps_that_scattered_reads_leave_are_not_cold)
{
    static struct table_use tables[2048];
    uint64_t seed = 1;
    for (unsigned reads = 1; reads < 20000; reads *= 2) {
        for (uint16_t pages = 1; pages <= 16; pages *= 4) {
            memset(tables, 0, sizeof(tables));
            for (unsigned i = 0; i < reads; i++) {
                seed = seed * 6364136223846793005U + 1442695040888963407U;
                tables[(seed >> 33) % COUNT_OF(tables)].used += pages;
            }
            assert_int_equal(count_cold_tables(tables, COUNT_OF(tables)), 0);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(tmpfs_is_no_cache_and_goes_only_when_cold_and_as_far_as_swap_has_room),
        CASE(a_mounted_devices_old_metadata_does_not_go_in_stripes),
        CASE(a_slow_first_census_starts_no_doze_over_cold_cache),
        CASE(a_mounted_devices_metadata_ages_only_if_its_use_passes_a_hook),
        CASE(the_idle_side_of_a_busy_mapping_is_cold_whichever_it_is),
        CASE(the_gaps_that_scattered_reads_leave_are_not_cold),
        CASE(a_sampled_range_counts_as_used_until_the_drain),
        CASE(lost_touches_cost_the_ages_of_their_own_ranges_alone),
        CASE(the_files_of_a_device_that_does_not_answer_stay),
        CASE(a_mapped_range_that_has_changed_waits_another_cold_age),
        CASE(only_what_reached_the_cold_age_is_chosen),
        CASE(cache_from_before_the_agent_ages_from_its_first_sighting),
        CASE(a_squeeze_at_the_start_takes_what_nobody_has_seen_used_and_then_follows_the_kernel),
        CASE(a_read_of_cache_from_before_the_agent_is_no_stream_but_one_of_read_ahead_is),
        CASE(a_stream_goes_before_older_data_in_use),
        CASE(a_small_batch_has_the_oldest_ranges),
        CASE(only_the_unused_pages_of_a_range_go),
        CASE(with_no_room_for_single_pages_a_range_is_as_young_as_its_youngest),
        CASE(of_a_mounted_device_only_what_was_read_is_evicted),
        CASE(larger_pages_of_the_kernel_stand_for_several),
        CASE(a_loop_is_reuse_only_if_it_could_fit),
        CASE(a_backup_does_not_turn_a_cached_file_into_a_stream),
        CASE(data_that_came_back_is_not_evicted_again_at_that_interval_unless_the_budget_is_off),
        CASE(a_census_in_the_middle_of_an_eviction_hides_no_reread),
        CASE(a_reused_inode_starts_without_heat),
        CASE(lost_accesses_make_nothing_look_cold),
        CASE(a_full_table_counts_drops_and_makes_room_from_uncached_ranges),
        CASE(entries_age_out_only_once_uncached),
        CASE(a_mapped_file_is_never_called_cold_and_ages_from_its_unmapping),
        CASE(protected_files_stay_and_marked_ones_go_first),
        CASE(the_hottest_squeezed_ranges_come_back_first),
        CASE(a_deleted_file_is_not_wanted_back),
        CASE(a_deleted_file_takes_no_room),
        CASE(the_gap_is_a_moving_average_of_weight_one_sixteenth),
        CASE(each_of_the_six_inputs_moves_the_temperature),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
