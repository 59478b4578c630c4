/* The table in which a program declares its settings and options. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "common/error.h"

#define SETTING_TEXT_SIZE 1024

enum setting_type {
    SETTING_SIZE,     /* uint64_t, bytes */
    SETTING_DURATION, /* uint64_t, microseconds */
    SETTING_RATIO,    /* uint64_t, parts per million */
    SETTING_COUNT,    /* uint64_t */
    SETTING_BOOL,     /* bool; its flag takes no argument */
    SETTING_CHOICE,   /* int, an index into choices */
    SETTING_TEXT,     /* char[SETTING_TEXT_SIZE] */
};

struct setting {
    const char *section;
    const char *key;
    enum setting_type type;
    size_t offset;        /* of the field in the program's config struct */
    const char *fallback; /* the default, as a user would write it */
    const char *help;     /* one sentence */
    uint64_t min;
    uint64_t max;               /* 0: no upper bound */
    const char *unset;          /* for numbers, a word such as "auto" that stands for UNKNOWN */
    const char *const *choices; /* ends in NULL */
    const char *flag;           /* the long option that overrides it, if any */
    char short_flag;
    const char *argument; /* its name in --help, such as "PATH"; NULL for the name of its type */
};

/* An option that is no setting, such as --replay FILE. */
struct config_option {
    const char *flag;
    const char *argument; /* its name in --help, or NULL if it takes none */
    const char *help;
    size_t offset; /* of a const char * in the config struct: the argument, "" or NULL */
};

/* Sections that come any number of times, each with a name, as [rule web] does. */
struct config_group {
    const char *section;
    const char *example; /* comment lines for the file of defaults */
    int (*begin)(void *config, const char *name, struct error *err);
    int (*set)(void *config, const char *key, const char *value, struct error *err);
    void (*print)(const void *config, FILE *out);
};

struct config_schema {
    const char *program;
    const char *summary;      /* the text of --help above the options */
    const char *default_path; /* may be missing; a file named by --config may not */
    const struct setting *settings;
    size_t setting_count;
    const struct config_option *options;
    size_t option_count;
    size_t config_size; /* the config struct is plain data: it can be copied and compared */
    int (*check)(const void *config, struct error *err); /* rules across settings, or NULL */
    const struct config_group *group;                    /* or NULL */
};
