#include "common/error.h"
#include "common/text.h"
#include "tests/unit/unit.h"

static void expect_escape(const char *text, const char *wanted)
{
    char out[64];
    assert_string_equal(text_escape(text, out, sizeof(out)), wanted);
    assert_string_equal(text_unescape(out), text);
}

TEST(ordinary_text_is_unchanged)
{
    expect_escape("caf\u00E9 \u65E5\U0001F600", "caf\u00E9 \u65E5\U0001F600");
}

TEST(what_could_drive_a_terminal_is_escaped)
{
    const char override[] = {'\xe2', '\x80', '\xae', '\0'};

    expect_escape("a\n\x1b[2J\x7f", "a\\x0a\\x1b[2J\\x7f");
    expect_escape("\xc2\x9b", "\\xc2\\x9b");
    expect_escape(override, "\\xe2\\x80\\xae");
    expect_escape("\\x41", "\\\\x41");
}

TEST(invalid_utf8_is_escaped)
{
    expect_escape("\xc0\xaf", "\\xc0\\xaf");
    expect_escape("\xed\xa0\x80", "\\xed\\xa0\\x80");
    expect_escape("\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80");
    expect_escape("\xe6\x97", "\\xe6\\x97");
}

TEST(a_cut_falls_between_characters)
{
    char out[5];
    assert_string_equal(text_escape("ab\u65E5", out, sizeof(out)), "ab");
    assert_string_equal(text_escape("a\n", out, sizeof(out)), "a");
    assert_string_equal(text_escape("abc\\", out, sizeof(out)), "abc");
    text_copy(out, sizeof(out), "abcdef");
    assert_string_equal(out, "abcd");
}

TEST(unescaping_never_makes_a_nul)
{
    char text[] = "a\\x00b\\x4";
    assert_string_equal(text_unescape(text), "a\\x00b\\x4");
}

TEST(a_swap_is_one_edit)
{
    assert_int_equal(text_distance("szie", "SIZE"), 1);
    assert_int_equal(text_distance("kitten", "sitting"), 3);
    assert_int_equal(text_distance("", "abc"), 3);
}

TEST(an_error_is_one_line_and_may_wrap_itself)
{
    struct error err;
    assert_int_equal(error_set(&err, -5, "bad %s", "a\nb"), -5);
    error_set(&err, -5, "file: %s", err.text);
    assert_string_equal(err.text, "file: bad a\\x0ab");
    assert_int_equal(error_set(NULL, -2, "ignored"), -2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ordinary_text_is_unchanged),
        cmocka_unit_test(what_could_drive_a_terminal_is_escaped),
        cmocka_unit_test(invalid_utf8_is_escaped),
        cmocka_unit_test(a_cut_falls_between_characters),
        cmocka_unit_test(unescaping_never_makes_a_nul),
        cmocka_unit_test(a_swap_is_one_edit),
        cmocka_unit_test(an_error_is_one_line_and_may_wrap_itself),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
