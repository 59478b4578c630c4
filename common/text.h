/* Text from guests and users, made safe to show. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * Copies text to out as valid UTF-8. Control characters, bidirectional overrides and invalid
 * bytes become \xNN, and a backslash is doubled. It cuts between characters. Returns out.
 */
char *text_escape(const char *text, char *out, size_t size);

/* As text_escape, but a backslash stays single, so text that is escaped already is unchanged. */
char *text_printable(const char *text, char *out, size_t size);

/* Whether those two escape this character. */
bool text_is_unsafe(uint32_t code);

/* The reverse of text_escape, in place. Returns text. */
char *text_unescape(char *text);

/* Copies as much as fits, and always ends out in a NUL. */
void text_copy(char *out, size_t size, const char *text);

/* Reads one character. Returns its length in bytes, or 0 if it is not valid UTF-8. */
size_t utf8_decode(const char *text, size_t size, uint32_t *code);
bool utf8_valid(const char *text, size_t size);

/* The number of insertions, deletions, changes and swaps between two words, whatever their case. */
size_t text_distance(const char *a, const char *b);
