/* The INI side of common/config.h. */
#pragma once

#include "common/config.h"

/*
 * Applies the file at path on top of config. lines has a zeroed entry for each setting, and gets
 * the line that set it. A missing file is -ENOENT.
 */
int config_read_file(const struct config_schema *schema, const char *path, void *config,
                     unsigned *lines, struct error *err);

/* A config file in which every default is explained and commented out. */
void config_print_defaults(const struct config_schema *schema, const void *defaults, FILE *out);
