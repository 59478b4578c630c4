/* Each setting that the agent's policy reads changes what it does, in a guest where it matters. */
#include "tests/unit/agent_policy.h"

/* Each of these plays a scene, and returns one figure of what the agent did. */

static uint64_t takes_cold_cache(void)
{
    have_cold(400 * MIB);
    after(0);
    return heat->bytes;
}

static uint64_t takes_more_after(uint64_t cpu_us, uint64_t wait_us)
{
    takes_cold_cache();
    done(ENGINE_HEAT, heat->bytes, cpu_us);
    after(wait_us);
    return heat->go;
}

static uint64_t goes_on_after_hard_work(void)
{
    return takes_more_after(200 * MSEC, 300 * MSEC);
}

static uint64_t goes_on_after_the_quota(void)
{
    config.reclaim.quota.bytes = 100 * MIB;
    return takes_more_after(MSEC, 300 * MSEC);
}

static uint64_t goes_on_in_a_stall(void)
{
    guest.rates.stall_ppm = PPM / 20;
    return takes_more_after(MSEC, SEC);
}

static uint64_t goes_on_in_a_stall_under_a_lax_lease(void)
{
    guest.leased = true;
    guest.lease.stall_budget_ppm = PPM;
    return goes_on_in_a_stall();
}

static uint64_t goes_on_although_data_comes_back(void)
{
    takes_cold_cache();
    guest.rates.file_gain_bytes_per_s = 4 * MIB;
    done(ENGINE_HEAT, MIB, MSEC);
    after(SEC);
    return heat->go;
}

static uint64_t starts_soon_after_memory_fills(void)
{
    config.reclaim.watermarks.high_ppm = config.reclaim.watermarks.mid_ppm = PPM / 5;
    takes_cold_cache();
    guest.memory.free_bytes = 100 * MIB;
    after(SEC);
    return heat->go;
}

static uint64_t cold_age(void)
{
    takes_cold_cache();
    return heat->cold_age_us;
}

static uint64_t cold_age_under_a_short_lease(void)
{
    guest.leased = true;
    guest.lease.cold_age_us = SEC;
    return cold_age();
}

static uint64_t takes_for_a_tiny_footprint(void)
{
    lease_footprint(MIB);
    guest.heat.evictable_bytes = 400 * MIB;
    after(0);
    return heat->bytes;
}

static uint64_t reads_back_after_a_squeeze(void)
{
    guest.heat.rewarm_bytes = 100 * MIB;
    lease_footprint(800 * MIB);
    after(SEC);
    guest.leased = false;
    after(2 * SEC);
    return heat->bytes;
}

static uint64_t swappiness_in_a_stream(void)
{
    have_swap();
    guest.rates.stream_bytes_per_s = 100 * MIB;
    after(SEC);
    return plan.swappiness;
}

static uint64_t swappiness_while_files_are_missed(void)
{
    have_swap();
    guest.rates.file_gain_bytes_per_s = 10 * MIB;
    guest.swappiness.now = 150;
    after(SEC);
    after(SEC);
    return plan.swappiness;
}

static uint64_t limits_dirty_memory_in_a_squeeze(void)
{
    lease_footprint(400 * MIB);
    after(SEC);
    return known(plan.dirty_limit_bytes);
}

static uint64_t order_for_stranded_memory(void)
{
    guest.memory.stranded_bytes = 50 * MIB;
    after(SEC);
    return plan.reporting_order;
}

static uint64_t damon_sweeps(void)
{
    guest.engines[ENGINE_DAMON].ready = true;
    after(SEC);
    return damon->end != 0;
}

static uint64_t sorts_a_full_classic_lru(void)
{
    guest.engines[ENGINE_DAMON].ready = true;
    guest.mglru = false;
    guest.memory.free_bytes = 100 * MIB;
    after(SEC);
    return plan.only_sort;
}

static const struct {
    const char *setting;
    uint64_t (*scene)(void);
    uint64_t by_default;
    uint64_t with_it;
} cases[] = {
    {"[reclaim]\ncold_age = 7s", cold_age, 120 * SEC, 7 * SEC},
    {"[reclaim]\nmin_cold_age = 9s", cold_age_under_a_short_lease, SEC, 9 * SEC},
    {"[reclaim]\nstall_budget = 6%", goes_on_in_a_stall, false, true},
    {"[reclaim]\nmax_stall_budget = 4%", goes_on_in_a_stall_under_a_lax_lease, true, false},
    {"[reclaim]\nrefault_limit = 5M", goes_on_although_data_comes_back, false, true},
    {"[reclaim]\nmin_footprint = 700M", takes_for_a_tiny_footprint, 400 * MIB, 24 * MIB},
    {"[reclaim]\nquota_size = 10M", takes_cold_cache, 400 * MIB, 10 * MIB},
    {"[reclaim]\nquota_time = 100ms", goes_on_after_hard_work, true, false},
    {"[reclaim]\nquota_interval = 200ms", goes_on_after_the_quota, false, true},
    {"[reclaim]\nwatermark_high = 20%", takes_cold_cache, 400 * MIB, 0},
    {"[reclaim]\nwatermark_mid = 20%", takes_cold_cache, 400 * MIB, 0},
    {"[reclaim]\nwatermark_low = 40%", takes_cold_cache, 400 * MIB, 0},
    {"[reclaim]\nwatermark_interval = 500ms", starts_soon_after_memory_fills, false, true},
    {"[heat]\nrewarm_rate = 5M", reads_back_after_a_squeeze, 32 * MIB, 5 * MIB},
    {"[damon]\nmethod = regions", damon_sweeps, true, false},
    {"[lru_sort]\nenabled = no", sorts_a_full_classic_lru, true, false},
    {"[swap]\nsteer_swappiness = no", swappiness_in_a_stream, 1, UNKNOWN},
    {"[swap]\nmin_swappiness = 20", swappiness_in_a_stream, 1, 20},
    {"[swap]\nmax_swappiness = 90", swappiness_while_files_are_missed, 150, 90},
    {"[dirty]\nenabled = no", limits_dirty_memory_in_a_squeeze, true, false},
    {"[return]\nmin_order = 4", order_for_stranded_memory, 2, 4},
};

static void expect(const char *text, const char *title, uint64_t (*scene)(void), uint64_t wanted)
{
    struct error err;
    set_up(NULL);
    assert_int_equal(config_parse(&agent_schema, "test", text, strlen(text), &config, &err), 0);
    uint64_t figure = scene();
    if (figure != wanted)
        fail_msg("%s %s: %ju, not %ju", *text ? "with" : "without", title, figure, wanted);
}

TEST(each_setting_has_its_effect)
{
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        expect("", cases[i].setting, cases[i].scene, cases[i].by_default);
        expect(cases[i].setting, cases[i].setting, cases[i].scene, cases[i].with_it);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(each_setting_has_its_effect),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
