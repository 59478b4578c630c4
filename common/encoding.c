#include "common/encoding.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"
#define DOS_END_OF_FILE 0x1A
#define INVALID '\xFF'

/* Decoded here because iconv loads modules at run time, which a small guest does not have. */
struct encoding {
    size_t width;
    bool big_endian;
};

static uint32_t unit_at(const unsigned char *bytes, struct encoding encoding)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding.width; i++)
        unit = unit << 8 | bytes[encoding.big_endian ? i : encoding.width - 1 - i];
    return unit;
}

/* A config file starts with a mark or with ASCII, and either shows the encoding. */
static struct encoding detect(const unsigned char *bytes, size_t size)
{
    static const struct encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};

    for (size_t i = 0; i < sizeof(wide) / sizeof(wide[0]); i++) {
        uint32_t first = size >= wide[i].width ? unit_at(bytes, wide[i]) : 0;
        if (first == 0xFEFF || (first > 0 && first < 0x80))
            return wide[i];
    }
    return (struct encoding){1, false};
}

static char *put_utf8(char *out, uint32_t code)
{
    if (code == 0 || code > 0x10FFFF || (code >= 0xD800 && code <= 0xDFFF)) {
        *out++ = INVALID;
    } else if (code < 0x80) {
        *out++ = (char)code;
    } else {
        unsigned extra = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
        *out++ = (char)(0xFF80U >> extra | code >> (6 * extra));
        while (extra-- > 0)
            *out++ = (char)(0x80 | (code >> (6 * extra) & 0x3F));
    }
    return out;
}

static void decode(const unsigned char *bytes, size_t size, char *out)
{
    struct encoding encoding = detect(bytes, size);
    size_t at = 0;

    for (; at + encoding.width <= size; at += encoding.width) {
        uint32_t code = unit_at(bytes + at, encoding);
        uint32_t low =
            encoding.width == 2 && at + 4 <= size ? unit_at(bytes + at + 2, encoding) : 0;

        if ((code & 0xFC00) == 0xD800 && (low & 0xFC00) == 0xDC00) {
            code = 0x10000 + ((code & 0x3FF) << 10 | (low & 0x3FF));
            at += 2;
        }
        if (encoding.width == 1 && code)
            *out++ = (char)code;
        else
            out = put_utf8(out, code);
    }
    if (at < size)
        *out++ = INVALID;
    *out = '\0';
}

/* A mark can start any line of a file that was joined from several. */
static void tidy_lines(char *text)
{
    char *out = text;

    for (const char *in = text; *in;) {
        bool line_start = out == text || out[-1] == '\n';
        if (line_start && strncmp(in, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0) {
            in += strlen(BYTE_ORDER_MARK);
        } else if (in[0] == '\r') {
            in += in[1] == '\n' ? 2 : 1;
            *out++ = '\n';
        } else if (in[0] == DOS_END_OF_FILE && !in[1]) {
            in++;
        } else {
            *out++ = *in++;
        }
    }
    *out = '\0';
}

char *encoding_normalize(const void *data, size_t size)
{
    /* Two bytes of UTF-16 become three at most. */
    char *text = calloc(size + size / 2 + 2, 1);
    if (!text)
        return NULL;
    decode(data, size, text);
    tidy_lines(text);
    return text;
}
