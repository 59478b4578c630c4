#include "common/command_line.h"

#include <errno.h>
#include <getopt.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/text.h"

#define FIRST_LONG_CODE 256 /* getopt's codes below this are letters */
#define HELP_INDENT 28
#define HELP_COLUMNS 80

/* Returns line->count if no option has the code. */
static size_t index_of(const struct command_line *line, int code)
{
    size_t index = 0;
    while (index < line->count && code != FIRST_LONG_CODE + (int)index &&
           (!code || code != line->option(index, line->table).letter))
        index++;
    return index;
}

static void describe_to_getopt(const struct command_line *line, struct option *longs, char *letters)
{
    *letters++ = ':';
    for (size_t i = 0; i < line->count; i++) {
        struct command_option option = line->option(i, line->table);
        if (!option.name)
            continue;
        *longs++ = (struct option){option.name, option.argument ? required_argument : no_argument,
                                   NULL, FIRST_LONG_CODE + (int)i};
        if (option.letter)
            *letters++ = option.letter;
        if (option.letter && option.argument)
            *letters++ = ':';
    }
}

static int refuse(const struct command_line *line, const char *word, struct error *err)
{
    size_t index = index_of(line, optopt);
    char name[64];

    if (index < line->count) {
        struct command_option option = line->option(index, line->table);
        return option.argument
                   ? error_set(err, -EINVAL, "--%s lacks its value; write --%s %s", option.name,
                               option.name, option.argument)
                   : error_set(err, -EINVAL, "--%s takes no value; leave it out", option.name);
    }
    if (optopt >= '0' && optopt <= '9')
        return error_set(err, -EINVAL, "a value cannot be negative; leave out the minus sign");
    if (optopt)
        return error_set(err, -EINVAL, "unknown option '-%c'; see %s --help", optopt,
                         line->program);

    text_copy(name, sizeof(name), word + strspn(word, "-"));
    name[strcspn(name, "=")] = '\0';
    for (size_t distance = 0; distance <= strlen(name) / 3; distance++) {
        for (size_t i = 0; i < line->count; i++) {
            const char *candidate = line->option(i, line->table).name;
            if (candidate && text_distance(name, candidate) == distance)
                return error_set(err, -EINVAL, "unknown option '%.64s'; did you mean --%s?", word,
                                 candidate);
        }
    }
    return error_set(err, -EINVAL, "unknown option '%.64s'; see %s --help", word, line->program);
}

int command_line_read(const struct command_line *line, int argc, char **argv, take_option_fn take,
                      void *data, struct error *err)
{
    AUTO_FREE struct option *longs = calloc(line->count + 1, sizeof(*longs));
    AUTO_FREE char *letters = calloc(line->count + 1, 2);
    if (!longs || !letters)
        return error_set(err, -ENOMEM, "out of memory");
    describe_to_getopt(line, longs, letters);

    optind = 0; /* makes getopt start afresh */
    for (int code; (code = getopt_long(argc, argv, letters, longs, NULL)) != -1;) {
        size_t index = index_of(line, code);
        int result = index < line->count ? take(index, optarg ? optarg : "", data, err)
                                         : refuse(line, argv[optind - 1], err);
        if (result < 0)
            return result;
    }
    return optind;
}

void command_option_print(const struct command_option *option, FILE *out)
{
    if (!option->name)
        return;
    int column = option->letter ? fprintf(out, "  -%c, ", option->letter) : fprintf(out, "      ");
    column += fprintf(out, "--%s", option->name);
    if (option->argument)
        column += fprintf(out, " %s", option->argument);
    if (column > HELP_INDENT - 2) {
        (void)fputc('\n', out);
        column = 0;
    }
    for (const char *text = option->help; *text;) {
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
