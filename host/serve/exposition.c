#include "host/serve/exposition.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text.h"
#include "common/units.h"

#define NUMBER_SIZE 24

static char *make_room(struct exposition *out, size_t size)
{
    if (out->length + size > out->capacity && !out->failed) {
        size_t capacity = max_u64(2 * out->capacity, out->length + size + 64 * KIB);
        char *text = realloc(out->text, capacity);
        out->failed = !text;
        if (text) {
            out->text = text;
            out->capacity = capacity;
        }
    }
    return out->failed ? NULL : out->text + out->length;
}

void exposition_family(struct exposition *out, const char *prefix, const char *name, bool counter,
                       const char *help)
{
    static const struct {
        const char *ours;
        const char *theirs;
        bool millionths;
    } units[] = {
        {"_us", "_seconds", true}, {"_ppm", "_ratio", true}, {"_per_s", "_per_second", false}};
    size_t length = strlen(name);
    const char *unit = "";

    out->millionths = false;
    for (size_t i = 0; i < COUNT_OF(units) && !*unit; i++) {
        size_t ending = strlen(units[i].ours);
        if (length > ending && strcmp(name + length - ending, units[i].ours) == 0) {
            length -= ending;
            unit = units[i].theirs;
            out->millionths = units[i].millionths;
        }
    }
    (void)snprintf(out->name, sizeof(out->name), "%s%.*s%s%s", prefix, (int)length, name, unit,
                   counter ? "_total" : "");
    out->name_length = strlen(out->name);
    out->help = help;
    out->counter = counter;
    out->announced = false;
}

static void announce(struct exposition *out)
{
    size_t size = 2 * out->name_length + strlen(out->help) + 32;
    char *at = make_room(out, size);
    if (at)
        out->length += (size_t)snprintf(at, size, "# HELP %s %s\n# TYPE %s %s\n", out->name,
                                        out->help, out->name, out->counter ? "counter" : "gauge");
    out->announced = true;
}

static char *put_number(char *at, uint64_t value, bool millionths)
{
    char digits[NUMBER_SIZE];
    size_t count = 0;
    size_t decimals = millionths ? 6 : 0;

    for (; decimals > 0 && value % 10 == 0; decimals--)
        value /= 10;
    do {
        digits[count++] = (char)('0' + value % 10);
        value /= 10;
    } while (value || count <= decimals);
    while (count > 0) {
        if (count == decimals)
            *at++ = '.';
        *at++ = digits[--count];
    }
    return at;
}

void exposition_sample(struct exposition *out, const char *labels, uint64_t value)
{
    if (!known(value))
        return;
    if (!out->announced)
        announce(out);

    size_t length = strlen(labels);
    char *at = make_room(out, out->name_length + length + NUMBER_SIZE + 4);
    if (!at)
        return;
    at = mempcpy(at, out->name, out->name_length);
    if (length) {
        *at++ = '{';
        at = mempcpy(at, labels, length);
        *at++ = '}';
    }
    *at++ = ' ';
    at = put_number(at, value, out->millionths);
    *at++ = '\n';
    out->length = (size_t)(at - out->text);
}

void exposition_label(char *labels, size_t size, const char *name, const char *value)
{
    char printable[1024];
    size_t used = strlen(labels);

    text_printable(value, printable, sizeof(printable));
    if (used + strlen(name) + 2 * strlen(printable) + 5 > size)
        return;

    char *at = labels + used;
    at += snprintf(at, size - used, "%s%s=\"", used ? "," : "", name);
    for (const char *next = printable; *next; next++) {
        if (*next == '"' || *next == '\\')
            *at++ = '\\';
        *at++ = *next;
    }
    *at++ = '"';
    *at = '\0';
}
