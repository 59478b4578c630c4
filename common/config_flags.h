/* The command-line side of common/config.h. */
#pragma once

#include "common/schema.h"

/* The options that every program has. Each is its argument, "" or NULL. */
struct common_flags {
    const char *config;
    const char *print_config;
    const char *print_defaults;
    const char *version;
    const char *help;
};

/* Applies the flags on top of config. */
int config_read_flags(const struct config_schema *schema, int argc, char **argv, void *config,
                      struct common_flags *common, struct error *err);

void config_print_help(const struct config_schema *schema, FILE *out);
