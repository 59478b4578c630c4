/* Reads and describes a command line from a table of options. Every program goes through this. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#include "common/error.h"

#define EXIT_USAGE 2

struct command_option {
    const char *name;     /* NULL for an entry that is no option */
    const char *argument; /* its name in --help, or NULL if it takes none */
    const char *help;
    char letter;
};

struct command_line {
    const char *program; /* as a user would type it before --help */
    size_t count;
    struct command_option (*option)(size_t index, const void *table);
    const void *table;
};

/* value is "" for an option that takes none. */
typedef int (*take_option_fn)(size_t index, const char *value, void *data, struct error *err);

/* Moves the words that are no options to the end of argv, and returns where they begin. */
int command_line_read(const struct command_line *line, int argc, char **argv, take_option_fn take,
                      void *data, struct error *err);

void command_option_print(const struct command_option *option, FILE *out);
