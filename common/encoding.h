/* Text files as editors save them, turned into one plain form. */
#pragma once

#include <stddef.h>

/*
 * Takes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and any kind of line end.
 * Returns a string to free, in UTF-8 with \n, or NULL for lack of memory. Bytes of a legacy code
 * page pass through, and what cannot be a character (such as a NUL) becomes the invalid byte 0xFF,
 * so that they are harmless in a comment and can be refused elsewhere.
 */
char *encoding_normalize(const void *data, size_t size);
