#include "common/config_flags.h"

#include <errno.h>
#include <string.h>

#include "common/command_line.h"
#include "common/setting.h"
#include "common/units.h"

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

static struct command_option option_at(size_t index, const void *schema)
{
    struct flag flag = flag_at(schema, index);
    return (struct command_option){flag.option.flag, flag.option.argument, flag.option.help,
                                   flag.letter};
}

struct destination {
    const struct config_schema *schema;
    void *config;
    struct common_flags *common;
};

static int take_flag(size_t index, const char *value, void *data, struct error *err)
{
    const struct destination *to = data;
    struct flag flag = flag_at(to->schema, index);
    struct error cause;

    if (!flag.setting) {
        char *base = flag.common ? (void *)to->common : to->config;
        *(const char **)(base + flag.option.offset) = value;
        return 0;
    }
    value = flag.option.argument ? value : "yes";
    if (setting_parse(flag.setting, value, to->config, &cause) < 0)
        return error_set(err, -EINVAL, "--%s '%.64s': %s", flag.option.flag, value, cause.text);
    return 0;
}

int config_read_flags(const struct config_schema *schema, int argc, char **argv, void *config,
                      struct common_flags *common, struct error *err)
{
    const struct command_line line = {schema->program, flag_count(schema), option_at, schema};
    struct destination to = {schema, config, common};

    *common = (struct common_flags){0};
    int next = command_line_read(&line, argc, argv, take_flag, &to, err);
    if (next >= 0 && next < argc)
        return error_set(err, -EINVAL, "unexpected argument '%.64s'; see %s --help", argv[next],
                         schema->program);
    return next < 0 ? next : 0;
}

void config_print_help(const struct config_schema *schema, FILE *out)
{
    size_t length = strlen(schema->summary);

    if (strncasecmp(schema->summary, "usage:", strlen("usage:")) != 0)
        (void)fprintf(out, "Usage: %s [OPTION]...\n", schema->program);
    length -= length > 0 && schema->summary[length - 1] == '\n';
    (void)fprintf(out, "%.*s\n\nOptions:\n", (int)length, schema->summary);

    for (size_t i = 0; i < flag_count(schema); i++) {
        struct command_option option = option_at(i, schema);
        command_option_print(&option, out);
    }
    if (schema->default_path)
        (void)fprintf(out, "\nWithout --config, settings come from %s if it exists.\n",
                      schema->default_path);
}
