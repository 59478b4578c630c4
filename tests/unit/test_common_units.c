#include "common/units.h"
#include "tests/unit/unit.h"

typedef const char *(*parse_fn)(const char *text, uint64_t *value);

static void expect(parse_fn parse, const char *text, uint64_t wanted)
{
    uint64_t value = UNKNOWN;
    const char *cause = parse(text, &value);
    if (cause || value != wanted)
        fail_msg("'%s' gave %ju: %s", text, (uintmax_t)value, cause ? cause : "no error");
}

static void refuse(parse_fn parse, const char *text, const char *cause)
{
    uint64_t value = 7;
    assert_contains(parse(text, &value), cause);
    assert_int_equal(value, 7);
}

TEST(sizes_follow_virsh)
{
    const char *const spellings[] = {"512M",    "512m",       "512MiB",     "512 mib",
                                     " 512Mi ", "0.5G",       ".5GiB",      "+512M",
                                     "524288k", "512\u00A0M", "536870912b", "536870912 bytes"};
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        expect(parse_size, spellings[i], 512 * MIB);
    expect(parse_size, "1GB", 1000000000);
    expect(parse_size, "1kb", 1000);
    expect(parse_size, "2T", 2048 * GIB);
    expect(parse_size, "0", 0);
}

TEST(unclear_sizes_are_refused_with_the_cause)
{
    refuse(parse_size, "512", "needs a unit");
    refuse(parse_size, "1,5G", "comma");
    refuse(parse_size, "-1G", "negative");
    refuse(parse_size, "2 gigs", "unknown unit");
    refuse(parse_size, "1G 512M", "not a size");
    refuse(parse_size, "1 024M", "not a size");
    refuse(parse_size, "1e3M", "not a size");
    refuse(parse_size, "", "not a size");
    refuse(parse_size, "8E", "too large");
    refuse(parse_size, "99999999999999999999b", "too large");
    refuse(parse_size, "0.1b", "too small");
}

TEST(durations_take_every_spelling)
{
    const char *const spellings[] = {"90s",   "90 S",       "90sec",   "90 seconds", "1.5min",
                                     "1m30s", "1 min 30 s", "90000ms", "0.025h"};
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        expect(parse_duration, spellings[i], 90 * SEC);
    expect(parse_duration, "1d", 86400 * SEC);
    expect(parse_duration, "5\u00B5s", 5);
    refuse(parse_duration, "90", "needs a unit");
    refuse(parse_duration, "1min30", "needs a unit");
    refuse(parse_duration, "1:30", "unknown unit");
    refuse(parse_duration, "15000000w 15000000w", "too large");
}

TEST(ratios_are_exact)
{
    expect(parse_ratio, "0.1%", 1000);
    expect(parse_ratio, "80 %", 800000);
    expect(parse_ratio, "0.0001%", 1);
    refuse(parse_ratio, "0.5", "needs its sign");
}

TEST(counts_are_whole)
{
    expect(parse_count, " 010 ", 10);
    refuse(parse_count, "1.000", "whole number");
    refuse(parse_count, "1,000", "comma");
    refuse(parse_count, "0x10", "whole number");
}

TEST(booleans_take_the_usual_words)
{
    bool value = false;
    assert_null(parse_bool("TRUE", &value));
    assert_true(value);
    assert_null(parse_bool("0", &value));
    assert_false(value);
    assert_non_null(parse_bool("10", &value));
    assert_non_null(parse_bool("", &value));
    assert_non_null(parse_bool("yes no", &value));
}

TEST(rounded_forms_are_short)
{
    assert_string_equal(format_size(512 * MIB).s, "512M");
    assert_string_equal(format_size(1229 * MIB).s, "1.2G");
    assert_string_equal(format_size(GIB - 1).s, "1G");
    assert_string_equal(format_size(10 * GIB - 1).s, "10G");
    assert_string_equal(format_size(UNKNOWN).s, "-");
    assert_string_equal(format_duration(90 * SEC).s, "90s");
    assert_string_equal(format_duration(150 * SEC).s, "2.5min");
    assert_string_equal(format_duration(250 * MSEC).s, "250ms");
    assert_string_equal(format_ratio(41000).s, "4.1%");
    assert_string_equal(format_ratio(0).s, "0%");
    assert_string_equal(format_ratio(PPM).s, "100%");
}

TEST(exact_forms_parse_back)
{
    const uint64_t values[] = {0, 1, 1000, 1536 * MIB, 90 * SEC, 100 * PPM, INT64_MAX};
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        expect(parse_size, format_size_exact(values[i]).s, values[i]);
        expect(parse_duration, format_duration_exact(values[i]).s, values[i]);
        expect(parse_ratio, format_ratio_exact(values[i]).s, values[i]);
    }
}

TEST(scaling_never_overflows_or_becomes_unknown)
{
    assert_int_equal(scale_u64(INT64_MAX, 1000, 1000), INT64_MAX);
    assert_true(known(scale_u64(INT64_MAX, 1000, 1)));
    assert_int_equal(scale_u64(5, 5, 0), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_follow_virsh),
        cmocka_unit_test(unclear_sizes_are_refused_with_the_cause),
        cmocka_unit_test(durations_take_every_spelling),
        cmocka_unit_test(ratios_are_exact),
        cmocka_unit_test(counts_are_whole),
        cmocka_unit_test(booleans_take_the_usual_words),
        cmocka_unit_test(rounded_forms_are_short),
        cmocka_unit_test(exact_forms_parse_back),
        cmocka_unit_test(scaling_never_overflows_or_becomes_unknown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
