#include <stdlib.h>

#include "common/units.h"
#include "host/address.h"
#include "host/serve/exposition.h"
#include "tests/unit/unit.h"

static void assert_exposed(struct exposition *out, const char *expected)
{
    assert_int_equal(out->length, strlen(expected));
    assert_memory_equal(out->text, expected, out->length);
    free(out->text);
}

TEST(metrics_are_in_base_units)
{
    const uint64_t values[] = {0, 1, 5000, SEC, 1500000, 120 * SEC};
    struct exposition out = {0};

    exposition_family(&out, "x_", "t_us", true, "Help.");
    for (size_t i = 0; i < COUNT_OF(values); i++)
        exposition_sample(&out, "", values[i]);
    assert_exposed(&out, "# HELP x_t_seconds_total Help.\n# TYPE x_t_seconds_total counter\n"
                         "x_t_seconds_total 0\nx_t_seconds_total 0.000001\n"
                         "x_t_seconds_total 0.005\nx_t_seconds_total 1\n"
                         "x_t_seconds_total 1.5\nx_t_seconds_total 120\n");
}

TEST(unknown_figure_has_no_series_and_no_header)
{
    struct exposition out = {0};
    exposition_family(&out, "x_", "a_bytes", false, "A.");
    exposition_sample(&out, "", UNKNOWN);
    exposition_family(&out, "x_", "b_bytes_per_s", false, "B.");
    exposition_sample(&out, "k=\"v\"", 1000);
    assert_exposed(&out, "# HELP x_b_bytes_per_second B.\n# TYPE x_b_bytes_per_second gauge\n"
                         "x_b_bytes_per_second{k=\"v\"} 1000\n");
}

TEST(label_stays_text)
{
    char labels[128] = "";
    exposition_label(labels, sizeof(labels), "a", "\"}\\\n\xff");
    exposition_label(labels, sizeof(labels), "b", "é");
    assert_string_equal(labels, "a=\"\\\"}\\\\\\\\x0a\\\\xff\",b=\"é\"");
}

TEST(metrics_address_is_numeric_with_a_port)
{
    static const char *const good[] = {"127.0.0.1:9832", "[::1]:80", ":9832", "localhost:1"};
    static const char *const bad[] = {
        "",           "9832", "127.0.0.1", "a.example:1", "::1:80", "[:1", "127.0.0.1:65536",
        "127.0.0.1:", "[]:1"};
    struct sockaddr_storage address;

    for (size_t i = 0; i < COUNT_OF(good); i++)
        assert_int_equal(address_parse(good[i], &address), 0);
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_true(address_parse(bad[i], &address) < 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(metrics_are_in_base_units),
        cmocka_unit_test(unknown_figure_has_no_series_and_no_header),
        cmocka_unit_test(label_stays_text),
        cmocka_unit_test(metrics_address_is_numeric_with_a_port),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
