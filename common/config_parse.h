/* Reads settings from INI text. */
#pragma once

#include "common/schema.h"

/* Applies a file's bytes on top of config, with no check across settings. name is for errors. */
int config_parse(const struct config_schema *schema, const char *name, const void *data,
                 size_t size, void *config, struct error *err);

/*
 * Applies the file at path on top of config. lines has a zeroed entry for each setting, and gets
 * the line that set it. A missing file is -ENOENT.
 */
int config_read_file(const struct config_schema *schema, const char *path, void *config,
                     unsigned *lines, struct error *err);
