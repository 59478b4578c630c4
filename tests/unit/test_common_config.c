#include <errno.h>

#include "common/cleanup.h"
#include "common/config.h"
#include "common/text.h"
#include "common/units.h"
#include "tests/unit/unit.h"

struct sample {
    uint64_t size_bytes;
    uint64_t reserve_bytes;
    uint64_t cold_age_us;
    bool dry_run;
    int engine;
    char path[SETTING_TEXT_SIZE];
    const char *replay;
};

#define AT(field) offsetof(struct sample, field)

static const char *const engines[] = {"auto", "on", "off", NULL};
static const struct setting settings[] = {
    {"pool", "size", SETTING_SIZE, AT(size_bytes), "auto", "Size.", .unset = "auto",
     .flag = "pool"},
    {"reclaim", "cold_age", SETTING_DURATION, AT(cold_age_us), "2min", "Age.", .min = SEC,
     .max = 3600 * SEC, .flag = "cold-age"},
    {"pool", "reserve", SETTING_SIZE, AT(reserve_bytes), "1M", .help = "Reserve."},
    {"reclaim", "dry_run", SETTING_BOOL, AT(dry_run), "no", "Dry.", .flag = "dry-run"},
    {"reclaim", "engine", SETTING_CHOICE, AT(engine), "auto", "Engine.", .choices = engines},
    {"reclaim", "path", SETTING_TEXT, AT(path), "", "Path.", .flag = "path", .short_flag = 'p'},
};
static const struct config_option options[] = {{"replay", "FILE", "Replay.", AT(replay)}};

static int check(const void *config, struct error *err)
{
    const struct sample *sample = config;
    return sample->reserve_bytes > sample->size_bytes
               ? error_set(err, -EINVAL, "reserve is too big")
               : 0;
}

static const struct config_schema schema = {
    "sample", "A sample.",       "/nonexistent/sample.conf", settings, COUNT_OF(settings),
    options,  COUNT_OF(options), sizeof(struct sample),      check,    NULL,
};

static const char clean[] = "[pool]\nsize = 2G\n[reclaim]\ncold_age = 90s\n";
static struct sample config;
static struct error err;

static int parse_bytes(const void *data, size_t size)
{
    config_defaults(&schema, &config);
    return config_parse(&schema, "f", data, size, &config, &err);
}

static void accept_text(const char *text)
{
    if (parse_bytes(text, strlen(text)) < 0)
        fail_msg("%s", err.text);
}

static void refuse_text(const char *text, const char *message)
{
    assert_true(parse_bytes(text, strlen(text)) < 0);
    assert_contains(err.text, message);
}

static void assert_clean_values(void)
{
    assert_int_equal(config.size_bytes, 2 * GIB);
    assert_int_equal(config.cold_age_us, 90 * SEC);
}

/* Loads text as the file, with up to two more words on the command line. */
static int load(const char *text, char *first, char *second)
{
    AUTO_FILE FILE *file = tmpfile();
    char path[32];

    assert_true(fputs(text, file) >= 0 && fflush(file) == 0);
    (void)snprintf(path, sizeof(path), "/proc/self/fd/%d", fileno(file));
    char *argv[] = {"sample", "--config", path, first, second, NULL};
    return config_load(&schema, 3 + (first != NULL) + (second != NULL), argv, &config, &err);
}

TEST(files_as_people_save_them_read_alike)
{
    const char *const files[] = {
        "\xEF\xBB\xBF[pool]\nsize=2G\n\xEF\xBB\xBF[reclaim]\ncold_age=90s",
        "[pool]\r\nsize = 2G\r\n[reclaim]\r\ncold_age = 90s\r\n\x1A",
        "[pool]\rsize = 2G\r[reclaim]\rcold_age = 90s\r",
        "[POOL]\nSize = 2g\n[ Reclaim ]\nCold-Age: 90S\n",
        "  [pool]\n\treserve = 1M\n\t\tsize = 2G  \n  [reclaim]\n    cold age = 90s\n",
        "[pool]\nsize = \"2G\" # big\n[reclaim]\ncold_age = '90s';short\n",
        "[pool]\nsize\u00A0=\u00A0\u201C2G\u201D\n[reclaim]\n\u00A0cold_age = 90s\u00A0\n",
        "[pool] # caf\xE9\nsize = 2G# it's \xE9\n; x = [\n[reclaim]\ncold_age = 90s ; \"\n",
        "[pool]\nsize = 2G\n[reclaim]\ncold_age = 90s\n[pool]\nsize = 2048M\n",
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        accept_text(files[i]);
        assert_clean_values();
    }
}

TEST(utf16_and_utf32_read_alike_with_or_without_a_mark)
{
    for (unsigned form = 0; form < 8; form++) {
        size_t width = form & 1 ? 4 : 2;
        unsigned char bytes[4 * sizeof(clean)] = {0};
        size_t size = 0;

        for (int i = form & 2 ? -1 : 0; i < (int)strlen(clean); i++) {
            uint32_t code = i < 0 ? 0xFEFF : (uint32_t)clean[i];
            for (size_t byte = 0; byte < width; byte++)
                bytes[size++] = (unsigned char)(code >> 8 * (form & 4 ? width - 1 - byte : byte));
        }
        assert_int_equal(parse_bytes(bytes, size), 0);
        assert_clean_values();
    }
}

TEST(utf16_text_keeps_its_characters)
{
    const uint16_t file[] = u"[reclaim]\npath = /\u00E9\u65E5\U0001F600";
    assert_int_equal(parse_bytes(file, sizeof(file) - sizeof(file[0])), 0);
    assert_string_equal(config.path, "/\u00E9\u65E5\U0001F600");
}

TEST(long_comments_hide_nothing_and_keep_line_numbers)
{
    char text[20000];
    (void)snprintf(text, sizeof(text), "#%9000s\n[pool]\nsize = 2G #%9000s\nreserve = x\n", "a=b",
                   "c");
    refuse_text(text, "f:4: reserve = 'x': not a size");
    assert_int_equal(config.size_bytes, 2 * GIB);
}

TEST(a_mistake_names_the_file_the_line_and_the_cause)
{
    refuse_text("[pool]\nszie = 1G\n", "f:2: unknown key 'szie'; did you mean size in [pool]?");
    refuse_text("\n[pol]\n", "f:2: unknown section [pol]; did you mean [pool]?");
    refuse_text("[pool]\ncold_age = 5s\n", "f:2: cold_age belongs in [reclaim]");
    refuse_text("size = 1G\n", "f:1: size belongs in [pool]");
    refuse_text("[pool] size = 1G\n", "f:1: write a section as [name]");
    refuse_text("[pool]\nsize 1G\nfoo = 1\n", "f:2: not a setting");
    refuse_text("[pool]\nsize = 1G\nsize = 2G\n", "f:3: size has another value on line 2");
    refuse_text("[pool]\nsize = \"1G\n", "f:2: size: the quote is never closed");
    refuse_text("[pool]\nsize = \"1\"G\n", "text follows the closing quote");
    refuse_text("[pool]\nsize =\n", "2GiB, or auto");
    refuse_text("[reclaim]\ncold_age = 1ms\n", "too small; the least is 1s");
    refuse_text("[reclaim]\ncold_age = 2h\n", "too large; the most is 1h");
    refuse_text("[reclaim]\nengine = x\n", "write auto, on or off");
    refuse_text("[reclaim]\npath = /caf\xE9\n", "save the file as UTF-8");
}

TEST(a_nul_does_not_cut_a_value_short)
{
    const char text[] = "[pool]\nsize = 2G\0B\n";
    assert_int_equal(parse_bytes(text, sizeof(text) - 1), -EINVAL);
}

TEST(a_choice_of_on_and_off_takes_yes_and_no)
{
    accept_text("[reclaim]\nengine = No\n");
    assert_string_equal(engines[config.engine], "off");
}

TEST(text_keeps_a_hash_that_starts_no_comment)
{
    accept_text("[reclaim]\npath = /a#b;c # comment\n");
    assert_string_equal(config.path, "/a#b;c");
}

TEST(any_space_in_a_list_is_a_space_unless_quoted)
{
    accept_text("[reclaim]\npath = a,\u00A0b,\tc,\u3000d\u00A0#\n");
    assert_string_equal(config.path, "a, b, c, d");
    accept_text("[reclaim]\npath = 'a\u00A0b'\n");
    assert_string_equal(config.path, "a\u00A0b");
}

TEST(the_printed_config_parses_back)
{
    const char *const paths[] = {"", "/plain path", " a #b ", "\"it's\" ;x", "\u201Cq\u201D"};

    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        AUTO_FREE char *text = NULL;
        size_t size;
        accept_text("[pool]\nsize = 3GB\n[reclaim]\ncold_age = 1.5s\ndry_run = on\nengine = off\n");
        text_copy(config.path, sizeof(config.path), paths[i]);
        struct sample before;
        memcpy(&before, &config, sizeof(config));

        FILE *out = open_memstream(&text, &size);
        config_print(&schema, &config, out);
        assert_int_equal(fclose(out), 0);
        accept_text(text);
        assert_memory_equal(&config, &before, sizeof(config));
    }
}

TEST(flags_override_the_file)
{
    assert_int_equal(load(clean, "--pool=1G", "--dry-run"), 0);
    assert_int_equal(config.size_bytes, GIB);
    assert_int_equal(config.cold_age_us, 90 * SEC);
    assert_true(config.dry_run);
    assert_null(config.replay);
    assert_int_equal(load(clean, "-p/x", "--replay=t"), 0);
    assert_string_equal(config.path, "/x");
    assert_string_equal(config.replay, "t");
}

TEST(a_wrong_flag_says_what_to_write)
{
    const struct {
        char *word;
        const char *message;
    } cases[] = {
        {"--dry-rum", "did you mean --dry-run?"},
        {"-zz", "unknown option '-z'; see sample --help"},
        {"--pool", "write --pool SIZE"},
        {"--dry-run=no", "--dry-run takes no value"},
        {"--cold-age=5", "--cold-age '5': a duration needs a unit"},
        {"stray", "unexpected argument 'stray'"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_int_equal(load(clean, cases[i].word, NULL), -EINVAL);
        assert_contains(err.text, cases[i].message);
    }
}

TEST(a_bad_reload_keeps_the_running_config)
{
    assert_int_equal(load(clean, NULL, NULL), 0);
    assert_int_equal(load("[pool]\nsize = 1G\nreserve = x\n", NULL, NULL), -EINVAL);
    assert_clean_values();
    assert_int_equal(load("[pool]\nsize = 1G\nreserve = 2G\n", NULL, NULL), -EINVAL);
    assert_contains(err.text, ":3: reserve is too big");
    assert_clean_values();
}

TEST(only_the_default_file_may_be_missing)
{
    assert_int_equal(config_load(&schema, 1, (char *[]){"sample", NULL}, &config, &err), 0);
    assert_false(known(config.size_bytes));
    assert_int_equal(load(clean, "--config", "/nonexistent"), -ENOENT);
    assert_int_equal(load(clean, "--config", "/"), -EISDIR);
    assert_int_equal(load(clean, "--config", "/dev/zero"), -EFBIG);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(files_as_people_save_them_read_alike),
        cmocka_unit_test(utf16_and_utf32_read_alike_with_or_without_a_mark),
        cmocka_unit_test(utf16_text_keeps_its_characters),
        cmocka_unit_test(long_comments_hide_nothing_and_keep_line_numbers),
        cmocka_unit_test(a_mistake_names_the_file_the_line_and_the_cause),
        cmocka_unit_test(a_nul_does_not_cut_a_value_short),
        cmocka_unit_test(a_choice_of_on_and_off_takes_yes_and_no),
        cmocka_unit_test(text_keeps_a_hash_that_starts_no_comment),
        cmocka_unit_test(any_space_in_a_list_is_a_space_unless_quoted),
        cmocka_unit_test(the_printed_config_parses_back),
        cmocka_unit_test(flags_override_the_file),
        cmocka_unit_test(a_wrong_flag_says_what_to_write),
        cmocka_unit_test(a_bad_reload_keeps_the_running_config),
        cmocka_unit_test(only_the_default_file_may_be_missing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
