#include "common/config_print.h"

#include <string.h>

#include "common/setting.h"

#define COMMENT_COLUMNS 78

static void print_comment(const char *text, FILE *out)
{
    while (*text) {
        size_t length = strlen(text);
        const char *space = length > COMMENT_COLUMNS ? memrchr(text, ' ', COMMENT_COLUMNS) : NULL;
        if (space)
            length = (size_t)(space - text);
        (void)fprintf(out, "# %.*s\n", (int)length, text);
        text += length + (space != NULL);
    }
}

static void print_explained(const struct setting *setting, const void *config, FILE *out)
{
    (void)fputc('\n', out);
    print_comment(setting->help, out);
    if (setting->type == SETTING_CHOICE) {
        for (size_t i = 0; setting->choices[i]; i++)
            (void)fprintf(out, "%s%s", i ? ", " : "# One of: ", setting->choices[i]);
        (void)fputs(".\n", out);
    }
    (void)fputc('#', out);
    setting_print(setting, config, out);
}

static bool opens_section(const struct setting *settings, size_t index)
{
    for (size_t i = 0; i < index; i++) {
        if (strcmp(settings[i].section, settings[index].section) == 0)
            return false;
    }
    return true;
}

static void print_sections(const struct config_schema *schema, const void *config, FILE *out,
                           void (*print)(const struct setting *, const void *, FILE *))
{
    const struct setting *settings = schema->settings;

    for (size_t first = 0; first < schema->setting_count; first++) {
        if (!opens_section(settings, first))
            continue;
        (void)fprintf(out, "%s[%s]\n", first ? "\n" : "", settings[first].section);
        for (size_t i = first; i < schema->setting_count; i++) {
            if (strcmp(settings[i].section, settings[first].section) == 0)
                print(&settings[i], config, out);
        }
    }
}

void config_print(const struct config_schema *schema, const void *config, FILE *out)
{
    print_sections(schema, config, out, setting_print);
    if (schema->group)
        schema->group->print(config, out);
}

void config_print_defaults(const struct config_schema *schema, const void *defaults, FILE *out)
{
    (void)fprintf(out, "# Settings for %s. Each is shown with its default.\n\n", schema->program);
    print_sections(schema, defaults, out, print_explained);
    if (schema->group)
        (void)fprintf(out, "\n%s", schema->group->example);
}
