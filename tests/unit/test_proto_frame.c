#include <stdio.h>

#include "common/units.h"
#include "proto/frame.h"
#include "tests/unit/unit.h"

#define LIMIT 1024

/* Each value as JSON, E for an error and R for a reset, with a space after each. */
static const char *results(const char *input, size_t step)
{
    static char text[4 * LIMIT];
    struct framer *framer = framer_new(LIMIT);
    FILE *out = fmemopen(text, sizeof(text), "w");

    text[0] = '\0';
    while (*input) {
        AUTO_JSON json_object *value = NULL;
        size_t size = strnlen(input, step);
        const char *cause;
        enum frame_result result = framer_next(framer, &input, &size, &value, &cause);

        if (result == FRAME_VALUE)
            (void)fprintf(out, "%s ", json_line(value, NULL));
        else if (result != FRAME_MORE)
            (void)fputs(result == FRAME_ERROR ? "E " : "R ", out);
    }
    (void)fclose(out);
    framer_free(framer);
    return text;
}

static void expect(const char *input, const char *wanted)
{
    assert_string_equal(results(input, 1), wanted);
    assert_string_equal(results(input, 4096), wanted);
}

static const char *repeated(const char *head, const char *part, size_t count, const char *tail)
{
    static char text[16 * LIMIT];
    char *end = stpcpy(text, head);

    while (count-- > 0)
        end = stpcpy(end, part);
    stpcpy(end, tail);
    return text;
}

TEST(values_need_no_separator)
{
    expect("{\"a\":1}{\"b\":\r\n[true, null]}\n\"s\"12 null[]",
           "{\"a\":1} {\"b\":[true,null]} \"s\" 12 null [] ");
}

TEST(brackets_and_quotes_in_strings_are_text)
{
    expect("[\"}]\\\"\\\\\",\"\u00E9:\"]", "[\"}]\\\"\\\\\",\"\u00E9:\"] ");
}

TEST(single_quotes_work_as_in_qemu)
{
    expect("{'a':'x\"\\'', \"b\":\"\\'\"}", "{\"a\":\"x\\\"'\",\"b\":\"'\"} ");
}

TEST(an_integer_beyond_64_bits_is_not_clamped)
{
    expect("[18446744073709551615,18446744073709551616,-9223372036854775809]",
           "[18446744073709551615,18446744073709551616.0,-9223372036854775809.0] ");
}

TEST(a_bad_value_gives_one_error_and_the_next_one_works)
{
    const char *const bad[] = {
        "}",
        ",",
        "{]",
        "{\"a\"}",
        "{\"a\":1,}",
        "[1 2]",
        "[NaN]",
        "[TRUE]",
        "[01]",
        "[1.]",
        "[1e]",
        "[-]",
        "[\"\\x\"]",
        "[\"\xc0\xaf\"]",
        "[\"a\tb}\"]",
        "[1/*c*/]",
        "garbage",
        "it's bad\n",
        "{\"a\":@,\"b\":{}}",
        "{\"a\":1,\"a\":2}",
        "{\"a\n",
        "{\"a\":@\n",
        "{\"a\":\x01",
        "\xEF\xBB\xBF",
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        expect(repeated(bad[i], "", 0, "{}"), "E {} ");
}

TEST(a_reset_drops_a_partial_value_in_any_state)
{
    expect("{\"a\":[\xff{}", "R {} ");
    expect("\"a\\\xff{}", "R {} ");
    expect("12\xff{}", "R {} ");
    expect("[[@\xff{}", "E R {} ");
}

TEST(the_size_limit_is_exact)
{
    assert_int_equal(strlen(results(repeated("\n[\"", "x", LIMIT - 4, "\"]"), 7)), LIMIT + 1);
    expect(repeated("\n[\"", "x", LIMIT - 3, "\"]{}"), "E {} ");
    expect(repeated("[\"", "{x", 5 * LIMIT, "\"]{}"), "E {} ");
    expect(repeated("", "9", 5 * LIMIT, "\n{}"), "E {} ");
    expect(repeated("[", " ", 5 * LIMIT, "]{}"), "E {} ");
    expect(repeated("", " ", 5 * LIMIT, "{}"), "{} ");
}

TEST(the_depth_limit_is_exact)
{
    assert_int_equal(*results(repeated("", "[", FRAME_MAX_DEPTH, "1]]]]]]]]]]]]]]]]"), 7), '[');
    expect(repeated("", "[", FRAME_MAX_DEPTH + 1, "]]]]]]]]]]]]]]]]]{}"), "E {} ");
    expect(repeated("", "[", 10 * LIMIT, "\n{}"), "E {} ");
}

TEST(a_small_message_cannot_take_much_memory)
{
    expect(repeated("[", "{},", LIMIT / 4, "{}]{}"), "E {} ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_need_no_separator),
        cmocka_unit_test(brackets_and_quotes_in_strings_are_text),
        cmocka_unit_test(single_quotes_work_as_in_qemu),
        cmocka_unit_test(an_integer_beyond_64_bits_is_not_clamped),
        cmocka_unit_test(a_bad_value_gives_one_error_and_the_next_one_works),
        cmocka_unit_test(a_reset_drops_a_partial_value_in_any_state),
        cmocka_unit_test(the_size_limit_is_exact),
        cmocka_unit_test(the_depth_limit_is_exact),
        cmocka_unit_test(a_small_message_cannot_take_much_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
