/* Settings from one table: the INI parser, the flags, --help and the printed config. */
#pragma once

#include "common/config_parse.h"
#include "common/config_print.h"

/*
 * Defaults, then the file, then the flags. On failure config is untouched and err has the file,
 * the line and the cause, so a reload is this call again.
 */
int config_load(const struct config_schema *schema, int argc, char **argv, void *config,
                struct error *err);

/*
 * config_load for main(). It also serves --help, --version, --print-config and
 * --print-defaults, and prints any error. Returns -1 to carry on, or the exit status.
 */
int config_start(const struct config_schema *schema, int argc, char **argv, void *config);

void config_defaults(const struct config_schema *schema, void *config);
