#include "common/setting.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "common/text.h"
#include "common/units.h"

static struct unit_text format_count(uint64_t count)
{
    struct unit_text text;
    (void)snprintf(text.s, sizeof(text.s), "%" PRIu64, count);
    return text;
}

static const struct {
    const char *(*parse)(const char *text, uint64_t *value);
    struct unit_text (*format)(uint64_t value);
} numbers[] = {
    [SETTING_SIZE] = {parse_size, format_size_exact},
    [SETTING_DURATION] = {parse_duration, format_duration_exact},
    [SETTING_RATIO] = {parse_ratio, format_ratio_exact},
    [SETTING_COUNT] = {parse_count, format_count},
};

size_t setting_size(const struct setting *setting)
{
    switch (setting->type) {
    case SETTING_BOOL:
        return sizeof(bool);
    case SETTING_CHOICE:
        return sizeof(int);
    case SETTING_TEXT:
        return SETTING_TEXT_SIZE;
    default:
        return sizeof(uint64_t);
    }
}

static int folded(char c)
{
    return c == '-' || c == ' ' ? '_' : tolower((unsigned char)c);
}

bool setting_name_is(const char *written, const char *name)
{
    for (; *written && folded(*written) == folded(*name); written++)
        name++;
    return !*written && !*name;
}

static int parse_number(const struct setting *setting, const char *text, uint64_t *field,
                        struct error *err)
{
    uint64_t value;

    if (setting->unset && setting_name_is(text, setting->unset)) {
        *field = UNKNOWN;
        return 0;
    }
    const char *cause = numbers[setting->type].parse(text, &value);
    if (cause)
        return error_set(err, -EINVAL, "%s%s%s", cause, setting->unset ? ", or " : "",
                         setting->unset ? setting->unset : "");
    if (value < setting->min)
        return error_set(err, -ERANGE, "too small; the least is %s",
                         numbers[setting->type].format(setting->min).s);
    if (setting->max && value > setting->max)
        return error_set(err, -ERANGE, "too large; the most is %s",
                         numbers[setting->type].format(setting->max).s);
    *field = value;
    return 0;
}

/* Choices such as on, off and auto take every spelling of yes and no. */
static bool same_truth(const char *a, const char *b)
{
    bool first;
    bool second;
    return !parse_bool(a, &first) && !parse_bool(b, &second) && first == second;
}

static int parse_choice(const char *const *choices, const char *text, int *field, struct error *err)
{
    char list[256] = "";

    for (int i = 0; choices[i]; i++) {
        if (setting_name_is(text, choices[i]) || same_truth(text, choices[i])) {
            *field = i;
            return 0;
        }
        size_t used = strlen(list);
        const char *separator = i == 0 ? "" : choices[i + 1] ? ", " : " or ";
        (void)snprintf(list + used, sizeof(list) - used, "%s%s", separator, choices[i]);
    }
    return error_set(err, -EINVAL, "write %s", list);
}

static int parse_text(const char *text, char *field, struct error *err)
{
    char shown[SETTING_TEXT_SIZE];

    if (strlen(text) >= SETTING_TEXT_SIZE)
        return error_set(err, -ERANGE, "too long; the most is %d bytes", SETTING_TEXT_SIZE - 1);
    if (!utf8_valid(text, strlen(text)))
        return error_set(err, -EILSEQ, "not valid UTF-8; save the file as UTF-8");
    if (strcmp(text_printable(text, shown, sizeof(shown)), text) != 0)
        return error_set(err, -EILSEQ, "it has a control character; remove it");
    /* Padded with zeros, so that configs compare with memcmp. */
    memset(field, 0, SETTING_TEXT_SIZE);
    text_copy(field, SETTING_TEXT_SIZE, text);
    return 0;
}

int setting_parse(const struct setting *setting, const char *text, void *config, struct error *err)
{
    void *field = (char *)config + setting->offset;

    switch (setting->type) {
    case SETTING_BOOL: {
        const char *cause = parse_bool(text, field);
        return cause ? error_set(err, -EINVAL, "%s", cause) : 0;
    }
    case SETTING_CHOICE:
        return parse_choice(setting->choices, text, field, err);
    case SETTING_TEXT:
        return parse_text(text, field, err);
    default:
        return parse_number(setting, text, field, err);
    }
}

static bool needs_quotes(const char *text)
{
    for (const char *c = text; *c; c++) {
        if ((unsigned char)*c >= 0x80 || strchr("#;\"'", *c))
            return true;
    }
    return text[0] == ' ' || text[0] == '=' || text[strlen(text) - 1] == ' ';
}

static void print_text(const char *text, FILE *out)
{
    if (!*text)
        return;
    if (!needs_quotes(text)) {
        (void)fprintf(out, " %s", text);
        return;
    }
    (void)fputs(" \"", out);
    for (; *text; text++) {
        if (*text == '"')
            (void)fputc('"', out);
        (void)fputc(*text, out);
    }
    (void)fputc('"', out);
}

void setting_print(const struct setting *setting, const void *config, FILE *out)
{
    const void *field = (const char *)config + setting->offset;

    (void)fprintf(out, "%s =", setting->key);
    if (setting->type == SETTING_TEXT)
        print_text(field, out);
    else if (setting->type == SETTING_BOOL)
        (void)fputs(*(const bool *)field ? " yes" : " no", out);
    else if (setting->type == SETTING_CHOICE)
        (void)fprintf(out, " %s", setting->choices[*(const int *)field]);
    else if (setting->unset && !known(*(const uint64_t *)field))
        (void)fprintf(out, " %s", setting->unset);
    else
        (void)fprintf(out, " %s", numbers[setting->type].format(*(const uint64_t *)field).s);
    (void)fputc('\n', out);
}
