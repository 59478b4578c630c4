/* One setting's value, from text and back. For the config_*.c files. */
#pragma once

#include "common/schema.h"

size_t setting_size(const struct setting *setting);

/* On failure config is untouched, and err has the cause without the setting's name. */
int setting_parse(const struct setting *setting, const char *text, void *config, struct error *err);

/* Prints "key = value" and a newline. */
void setting_print(const struct setting *setting, const void *config, FILE *out);

/* Names compare without regard to case, and a dash or a space stands for an underscore. */
bool setting_name_is(const char *written, const char *name);
