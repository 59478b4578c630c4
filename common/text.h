/* Text from guests and users, made safe to show. */
#pragma once

#include <stddef.h>

/*
 * Copies text to out as valid UTF-8. Control characters, bidirectional overrides and invalid
 * bytes become \xNN, and a backslash is doubled. It cuts between characters. Returns out.
 */
char *text_escape(const char *text, char *out, size_t size);

/* The reverse of text_escape, in place. Returns text. */
char *text_unescape(char *text);

/* Copies as much as fits, and always ends out in a NUL. */
void text_copy(char *out, size_t size, const char *text);
