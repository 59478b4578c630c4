#include "common/config_flags.h"

#include <errno.h>
#include <getopt.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/setting.h"
#include "common/text.h"
#include "common/units.h"

#define FIRST_LONG_CODE 256 /* getopt's codes below this are letters */
#define HELP_INDENT 28
#define HELP_COLUMNS 80

static const struct config_option common_options[] = {
    {"config", "FILE", "Read settings from FILE.", offsetof(struct common_flags, config)},
    {"print-config", NULL, "Print the settings in effect, and exit.",
     offsetof(struct common_flags, print_config)},
    {"print-defaults", NULL, "Print a config file that explains every setting, and exit.",
     offsetof(struct common_flags, print_defaults)},
    {"version", NULL, "Print the version, and exit.", offsetof(struct common_flags, version)},
    {"help", NULL, "Print this help, and exit.", offsetof(struct common_flags, help)},
};

/* A setting's flag, a program's option or a common option, seen alike. */
struct flag {
    struct config_option option; /* its flag is NULL for a setting that has none */
    char letter;
    const struct setting *setting;
    bool common;
};

static size_t flag_count(const struct config_schema *schema)
{
    return schema->setting_count + schema->option_count + COUNT_OF(common_options);
}

static const char *argument_name(const struct setting *setting)
{
    static const char *const by_type[] = {
        [SETTING_SIZE] = "SIZE", [SETTING_DURATION] = "DURATION", [SETTING_RATIO] = "PERCENT",
        [SETTING_COUNT] = "N",   [SETTING_BOOL] = NULL,           [SETTING_CHOICE] = "NAME",
        [SETTING_TEXT] = "TEXT",
    };
    return setting->argument ? setting->argument : by_type[setting->type];
}

static struct flag flag_at(const struct config_schema *schema, size_t index)
{
    if (index < schema->setting_count) {
        const struct setting *setting = &schema->settings[index];
        return (struct flag){.option = {setting->flag, argument_name(setting), setting->help, 0},
                             .letter = setting->short_flag,
                             .setting = setting};
    }
    index -= schema->setting_count;
    if (index < schema->option_count)
        return (struct flag){.option = schema->options[index]};

    const struct config_option *option = &common_options[index - schema->option_count];
    bool help = option->offset == offsetof(struct common_flags, help);
    return (struct flag){.option = *option, .letter = help ? 'h' : '\0', .common = true};
}

static int flag_code(const struct flag *flag, size_t index)
{
    return flag->letter ? flag->letter : FIRST_LONG_CODE + (int)index;
}

static bool find_flag(const struct config_schema *schema, int code, struct flag *flag)
{
    for (size_t i = 0; i < flag_count(schema); i++) {
        *flag = flag_at(schema, i);
        if (flag->option.flag && flag_code(flag, i) == code)
            return true;
    }
    return false;
}

static void describe_to_getopt(const struct config_schema *schema, struct option *options,
                               char *letters)
{
    letters = stpcpy(letters, "+:");
    for (size_t i = 0; i < flag_count(schema); i++) {
        struct flag flag = flag_at(schema, i);
        if (!flag.option.flag)
            continue;
        *options++ = (struct option){flag.option.flag,
                                     flag.option.argument ? required_argument : no_argument, NULL,
                                     flag_code(&flag, i)};
        if (flag.letter)
            *letters++ = flag.letter;
        if (flag.letter && flag.option.argument)
            *letters++ = ':';
    }
}

static int refuse_option(const struct config_schema *schema, const char *word, struct error *err)
{
    struct flag flag;
    char name[64];

    if (find_flag(schema, optopt, &flag))
        return flag.option.argument
                   ? error_set(err, -EINVAL, "--%s needs a value; write --%s %s", flag.option.flag,
                               flag.option.flag, flag.option.argument)
                   : error_set(err, -EINVAL, "--%s takes no value; remove it", flag.option.flag);

    text_copy(name, sizeof(name), word + strspn(word, "-"));
    name[strcspn(name, "=")] = '\0';
    for (size_t distance = 0; distance <= strlen(name) / 3; distance++) {
        for (size_t i = 0; i < flag_count(schema); i++) {
            const char *candidate = flag_at(schema, i).option.flag;
            if (candidate && text_distance(name, candidate) == distance)
                return error_set(err, -EINVAL, "unknown option '%.64s'; did you mean --%s?", word,
                                 candidate);
        }
    }
    return error_set(err, -EINVAL, "unknown option '%.64s'; see %s --help", word, schema->program);
}

static int apply(const struct flag *flag, void *config, struct common_flags *common,
                 struct error *err)
{
    const char *value = flag->option.argument ? optarg : NULL;
    struct error cause;

    if (!flag->setting) {
        char *base = flag->common ? (void *)common : config;
        *(const char **)(base + flag->option.offset) = value ? value : "";
        return 0;
    }
    value = value ? value : "yes";
    if (setting_parse(flag->setting, value, config, &cause) < 0)
        return error_set(err, -EINVAL, "--%s '%.64s': %s", flag->option.flag, value, cause.text);
    return 0;
}

int config_read_flags(const struct config_schema *schema, int argc, char **argv, void *config,
                      struct common_flags *common, struct error *err)
{
    AUTO_FREE struct option *options = calloc(flag_count(schema) + 1, sizeof(*options));
    AUTO_FREE char *letters = calloc(flag_count(schema) + 2, 2);

    if (!options || !letters)
        return error_set(err, -ENOMEM, "out of memory");
    describe_to_getopt(schema, options, letters);
    *common = (struct common_flags){0};

    optind = 0; /* makes getopt start afresh */
    for (int word = 1, code; (code = getopt_long(argc, argv, letters, options, NULL)) != -1;
         word = optind) {
        struct flag flag;
        int result = find_flag(schema, code, &flag) ? apply(&flag, config, common, err)
                                                    : refuse_option(schema, argv[word], err);
        if (result < 0)
            return result;
    }
    if (optind < argc)
        return error_set(err, -EINVAL, "unexpected argument '%.64s'; see %s --help", argv[optind],
                         schema->program);
    return 0;
}

static void print_wrapped(const char *text, int column, FILE *out)
{
    while (*text) {
        int length = (int)strcspn(text, " ");
        if (column >= HELP_INDENT && column + 1 + length > HELP_COLUMNS) {
            (void)fputc('\n', out);
            column = 0;
        }
        int gap = column < HELP_INDENT ? HELP_INDENT - column : 1;
        column += fprintf(out, "%*s%.*s", gap, "", length, text);
        text += length + (text[length] == ' ');
    }
    (void)fputc('\n', out);
}

void config_print_help(const struct config_schema *schema, FILE *out)
{
    size_t length = strlen(schema->summary);

    if (strncasecmp(schema->summary, "usage:", strlen("usage:")) != 0)
        (void)fprintf(out, "Usage: %s [OPTION]...\n", schema->program);
    length -= length > 0 && schema->summary[length - 1] == '\n';
    (void)fprintf(out, "%.*s\n\nOptions:\n", (int)length, schema->summary);

    for (size_t i = 0; i < flag_count(schema); i++) {
        struct flag flag = flag_at(schema, i);
        if (!flag.option.flag)
            continue;
        int column = flag.letter ? fprintf(out, "  -%c, ", flag.letter) : fprintf(out, "      ");
        column += fprintf(out, "--%s", flag.option.flag);
        if (flag.option.argument)
            column += fprintf(out, " %s", flag.option.argument);
        if (column > HELP_INDENT - 2) {
            (void)fputc('\n', out);
            column = 0;
        }
        print_wrapped(flag.option.help, column, out);
    }
    if (schema->default_path)
        (void)fprintf(out, "\nWithout --config, settings come from %s if it exists.\n",
                      schema->default_path);
}
