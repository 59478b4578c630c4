/* Which engine judges what, and the manual's table of it. */
#include "common/sysfile.h"
#include "tests/unit/agent_policy.h"

#include <fcntl.h>

static const struct kernel {
    const char *name;
    bool damon;
    bool heat;
    bool mglru;
    bool off;
} kernels[] = {
    {"6.10 or later", true, true, true, false},
    {"5.10 to 6.9, or DAMON in other use", false, true, true, false},
    {"No BPF, MGLRU", true, false, true, false},
    {"No BPF, classic LRU", true, false, false, false},
    {"No BPF, no DAMON", false, false, true, false},
    {"`[heat] enabled = no`, MGLRU", true, false, true, true},
};

static struct roles roles_on(const struct kernel *kernel)
{
    guest.engines[ENGINE_MAPPINGS].ready = true;
    guest.engines[ENGINE_DAMON].ready = kernel->damon;
    guest.engines[ENGINE_HEAT].ready = kernel->heat;
    guest.mglru = kernel->mglru;
    config.heat.enabled = !kernel->off;
    return assign_roles(&config, &guest);
}

TEST(the_manuals_table_is_what_the_policy_gives)
{
    static char page[64 * KIB];
    assert_int_equal(file_read(AT_FDCWD, "docs/agent.md", page, sizeof(page)), 0);
    for (size_t i = 0; i < COUNT_OF(kernels); i++) {
        struct roles roles = roles_on(&kernels[i]);
        char row[256];
        (void)snprintf(row, sizeof(row), "| %s | %s | %s | %s | %s |\n", kernels[i].name,
                       engine_name(roles.judge[KIND_CACHE]),
                       engine_name(roles.judge[KIND_OTHER_CACHE]),
                       engine_name(roles.judge[KIND_MAPPED]), engine_name(roles.judge[KIND_ANON]));
        if (!strstr(page, row))
            fail_msg("docs/agent.md lacks the row %s", row);
    }
}

TEST(the_report_names_each_role)
{
    struct report report = {0};
    roles_on(&kernels[0]);
    describe(&config, &policy, &guest, &report);
    assert_string_equal(report.roles,
                        "cache: heat, other cache: none, mapped files: mappings, programs: damon");
}

TEST(no_role_goes_to_an_engine_that_is_not_ready)
{
    for (unsigned bits = 0; bits < 1U << (ENGINE_COUNT + 3); bits++) {
        for (int engine = 0; engine < ENGINE_COUNT; engine++)
            guest.engines[engine].ready = bits >> engine & 1;
        guest.mglru = bits >> ENGINE_COUNT & 1;
        config.heat.enabled = bits >> (ENGINE_COUNT + 1) & 1;
        guest.only_sorting = bits >> (ENGINE_COUNT + 2) & 1;
        struct roles roles = assign_roles(&config, &guest);
        for (int kind = 0; kind < KIND_COUNT; kind++)
            assert_true(roles.judge[kind] == ENGINE_NONE || guest.engines[roles.judge[kind]].ready);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(the_manuals_table_is_what_the_policy_gives),
        CASE(the_report_names_each_role),
        CASE(no_role_goes_to_an_engine_that_is_not_ready),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
