#include "common/text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/units.h"

#define ESCAPE_LENGTH 4 /* \xNN */
#define WORD_MAX 64     /* text_distance looks no further */

size_t utf8_decode(const char *text, size_t size, uint32_t *code)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;

    if (size == 0)
        return 0;
    *code = bytes[0];
    if (bytes[0] < 0x80)
        return 1;

    size_t length = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    if (bytes[0] < 0xC0 || bytes[0] > 0xF4 || length > size)
        return 0;
    *code &= 0x7FU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3F);
    }
    bool surrogate = *code >= 0xD800 && *code <= 0xDFFF;
    return *code < smallest[length] || *code > 0x10FFFF || surrogate ? 0 : length;
}

bool utf8_valid(const char *text, size_t size)
{
    for (size_t at = 0; at < size;) {
        uint32_t code;
        size_t length =
            (unsigned char)text[at] < 0x80 ? 1 : utf8_decode(text + at, size - at, &code);
        if (length == 0)
            return false;
        at += length;
    }
    return true;
}

bool text_is_unsafe(uint32_t code)
{
    bool control = code < 0x20 || (code >= 0x7F && code <= 0x9F);
    bool direction_mark = code == 0x061C || code == 0x200E || code == 0x200F;
    bool separator_or_override = code >= 0x2028 && code <= 0x202E;
    bool isolate = code >= 0x2066 && code <= 0x2069;
    bool not_in_xml = code == 0xFFFE || code == 0xFFFF;
    return control || direction_mark || separator_or_override || isolate || not_in_xml;
}

static char *escape(const char *text, char *out, size_t size, bool double_backslash)
{
    size_t used = 0;

    if (size == 0)
        return out;
    for (size_t left = strlen(text); left > 0;) {
        uint32_t code;
        size_t length = utf8_decode(text, left, &code);
        bool unsafe = length == 0 || text_is_unsafe(code);
        bool doubled = double_backslash && *text == '\\';

        length = max_u64(length, 1);
        if (used + (unsafe ? length * ESCAPE_LENGTH : length + doubled) >= size)
            break;
        if (doubled)
            out[used++] = '\\';
        for (; length > 0; length--, left--, text++) {
            if (unsafe)
                used += (size_t)snprintf(out + used, size - used, "\\x%02x", (unsigned char)*text);
            else
                out[used++] = *text;
        }
    }
    out[used] = '\0';
    return out;
}

char *text_escape(const char *text, char *out, size_t size)
{
    return escape(text, out, size, true);
}

char *text_printable(const char *text, char *out, size_t size)
{
    return escape(text, out, size, false);
}

/* The byte that a \xNN at text stands for, or 0. */
static char escaped_byte(const char *text)
{
    if (text[0] != '\\' || text[1] != 'x' || !isxdigit((unsigned char)text[2]) ||
        !isxdigit((unsigned char)text[3]))
        return 0;
    return (char)strtoul((char[]){text[2], text[3], '\0'}, NULL, 16);
}

char *text_unescape(char *text)
{
    char *out = text;

    for (const char *in = text; *in;) {
        char byte = escaped_byte(in);
        if (byte) {
            in += ESCAPE_LENGTH;
        } else {
            byte = *in;
            in += in[0] == '\\' && in[1] == '\\' ? 2 : 1;
        }
        *out++ = byte;
    }
    *out = '\0';
    return text;
}

void text_copy(char *out, size_t size, const char *text)
{
    if (size == 0)
        return;
    size_t length = strnlen(text, size - 1);
    memmove(out, text, length);
    out[length] = '\0';
}

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

size_t text_distance(const char *a, const char *b)
{
    size_t rows = strnlen(a, WORD_MAX);
    size_t columns = strnlen(b, WORD_MAX);
    uint8_t cost[WORD_MAX + 1][WORD_MAX + 1];

    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            uint64_t best = i + j;
            if (i > 0 && j > 0)
                best = min_u64(min_u64(cost[i - 1][j], cost[i][j - 1]) + 1,
                               cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]));
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1]))
                best = min_u64(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = (uint8_t)best;
        }
    }
    return cost[rows][columns];
}
