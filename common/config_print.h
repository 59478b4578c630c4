/* Writes settings as INI text. */
#pragma once

#include "common/schema.h"

/* Prints config so that it parses back to the same values. */
void config_print(const struct config_schema *schema, const void *config, FILE *out);

/* A config file in which every default is explained and commented out. */
void config_print_defaults(const struct config_schema *schema, const void *defaults, FILE *out);
