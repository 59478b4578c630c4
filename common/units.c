#include "common/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define TIB (GIB << 10)
#define PIB (GIB << 20)
#define EIB (GIB << 30)
#define MINUTE (60 * SEC)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define LARGEST ((uint64_t)INT64_MAX) /* what the wire can carry */

struct unit {
    uint64_t factor;
    const char *spellings; /* with a space between them */
};

/* A kind of quantity: its units, and what to say about a bad one. */
struct quantity {
    const struct unit *units; /* ends in a zero factor */
    bool adds_up;             /* 1h30min */
    const char *malformed;
    const char *no_unit;
    const char *bad_unit;
};

static const struct unit size_units[] = {
    {1, "b byte bytes"},
    {KIB, "k ki kib kibibyte kibibytes"},
    {MIB, "m mi mib mebibyte mebibytes"},
    {GIB, "g gi gib gibibyte gibibytes"},
    {TIB, "t ti tib tebibyte tebibytes"},
    {PIB, "p pi pib"},
    {EIB, "e ei eib"},
    {UINT64_C(1000), "kb kilobyte kilobytes"},
    {UINT64_C(1000000), "mb megabyte megabytes"},
    {UINT64_C(1000000000), "gb gigabyte gigabytes"},
    {UINT64_C(1000000000000), "tb terabyte terabytes"},
    {UINT64_C(1000000000000000), "pb"},
    {UINT64_C(1000000000000000000), "eb"},
    {0},
};

static const struct unit duration_units[] = {
    {1, "us usec usecs \u00B5s \u03BCs microsecond microseconds"},
    {MSEC, "ms msec msecs millisecond milliseconds"},
    {SEC, "s sec secs second seconds"},
    {MINUTE, "m min mins minute minutes"},
    {HOUR, "h hr hrs hour hours"},
    {DAY, "d day days"},
    {7 * DAY, "w week weeks"},
    {0},
};

static const struct unit ratio_units[] = {{PPM / 100, "% percent"}, {1, "ppm"}, {0}};

static const char too_large[] = "the number is too large";
static const char negative[] = "it cannot be negative";
static const char has_comma[] = "a comma in a number is ambiguous; write 1.5 or 1500";

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Word processors put a no-break space between a number and its unit. */
static const char *skip_space(const char *text)
{
    for (;;) {
        if (isspace((unsigned char)*text))
            text++;
        else if (strncmp(text, "\u00A0", 2) == 0)
            text += 2;
        else if (strncmp(text, "\u202F", 3) == 0 || strncmp(text, "\u2009", 3) == 0)
            text += 3;
        else
            return text;
    }
}

static size_t word_length(const char *text)
{
    size_t length = 0;
    while (text[length] && !is_digit(text[length]) && skip_space(text + length) == text + length)
        length++;
    return length;
}

static bool is_among(const char *word, size_t length, const char *spellings)
{
    while (*spellings) {
        size_t candidate = strcspn(spellings, " ");
        if (candidate == length && strncasecmp(word, spellings, length) == 0)
            return true;
        spellings += candidate + (spellings[candidate] == ' ');
    }
    return false;
}

/* whole + fraction / scale, kept in integers so that 0.1% is exactly 1000 ppm. */
struct decimal {
    uint64_t whole;
    uint64_t fraction;
    uint64_t scale;
};

static const char *read_decimal(const char **text, struct decimal *number, const char *malformed)
{
    const char *at = *text + (**text == '+');

    *number = (struct decimal){.scale = 1};
    if (at[0] == '-' && is_digit(at[1]))
        return negative;
    if (!is_digit(at[at[0] == '.']))
        return malformed;
    for (; is_digit(*at); at++) {
        if (number->whole > (LARGEST - (uint64_t)(*at - '0')) / 10)
            return too_large;
        number->whole = number->whole * 10 + (uint64_t)(*at - '0');
    }
    if (*at == '.') {
        for (at++; is_digit(*at); at++) {
            if (number->scale > LARGEST / 10)
                continue;
            number->fraction = number->fraction * 10 + (uint64_t)(*at - '0');
            number->scale *= 10;
        }
    }
    *text = at;
    return at[0] == ',' && is_digit(at[1]) ? has_comma : NULL;
}

/* One number and its unit. Only zero may go without a unit. */
static const char *read_term(const char **text, const struct quantity *kind, uint64_t *value)
{
    struct decimal number;
    const char *cause = read_decimal(text, &number, kind->malformed);
    if (cause)
        return cause;

    const char *word = skip_space(*text);
    size_t length = word_length(word);
    *text = skip_space(word + length);
    *value = 0;
    if (length == 0 && *word)
        return kind->malformed;
    if (length == 0)
        return number.whole || number.fraction ? kind->no_unit : NULL;

    const struct unit *unit = kind->units;
    while (unit->factor && !is_among(word, length, unit->spellings))
        unit++;
    if (!unit->factor)
        return kind->bad_unit;
    if (number.whole > LARGEST / unit->factor)
        return too_large;
    *value = number.whole * unit->factor + scale_u64(number.fraction, unit->factor, number.scale);
    return *value == 0 && number.fraction ? "the number is too small to tell from 0" : NULL;
}

static const char *parse_quantity(const char *text, const struct quantity *kind, uint64_t *result)
{
    uint64_t total = 0;

    text = skip_space(text);
    do {
        uint64_t term;
        const char *cause = read_term(&text, kind, &term);
        if (cause)
            return cause;
        if (term > LARGEST - total)
            return too_large;
        total += term;
    } while (*text && kind->adds_up);
    if (*text)
        return kind->malformed;
    *result = total;
    return NULL;
}

const char *parse_size(const char *text, uint64_t *bytes)
{
    static const struct quantity size = {
        .units = size_units,
        .malformed = "not a size; write one such as 512M or 2GiB",
        .no_unit = "a size needs a unit, as in 512M or 2GiB",
        .bad_unit = "unknown unit; write a size such as 512M, 2GiB or 1GB",
    };
    return parse_quantity(text, &size, bytes);
}

const char *parse_duration(const char *text, uint64_t *us)
{
    static const struct quantity duration = {
        .units = duration_units,
        .adds_up = true,
        .malformed = "not a duration; write one such as 90s or 2min",
        .no_unit = "a duration needs a unit, as in 90s or 2min",
        .bad_unit = "unknown unit; write a duration such as 500ms, 90s, 2min or 1h",
    };
    return parse_quantity(text, &duration, us);
}

const char *parse_ratio(const char *text, uint64_t *ppm)
{
    static const struct quantity ratio = {
        .units = ratio_units,
        .malformed = "not a percentage; write one such as 0.5% or 80%",
        .no_unit = "a percentage needs its sign, as in 0.5% or 80%",
        .bad_unit = "unknown unit; write a percentage such as 0.5% or 80%",
    };
    return parse_quantity(text, &ratio, ppm);
}

const char *parse_count(const char *text, uint64_t *count)
{
    static const char malformed[] = "not a whole number; write one such as 1000";
    struct decimal number;

    text = skip_space(text);
    const char *cause = read_decimal(&text, &number, malformed);
    if (cause)
        return cause;
    /* 1.000 is a thousand in much of the world. */
    if (number.scale > 1 || *skip_space(text))
        return malformed;
    *count = number.whole;
    return NULL;
}

const char *parse_bool(const char *text, bool *value)
{
    text = skip_space(text);
    size_t length = is_digit(*text) ? 1 : word_length(text);
    bool yes = is_among(text, length, "yes y true on 1 enable enabled");
    bool no = is_among(text, length, "no n false off 0 disable disabled");

    if ((!yes && !no) || *skip_space(text + length))
        return "write yes or no";
    *value = yes;
    return NULL;
}

/* Largest first, down to a factor of 1. */
static const struct unit shown_sizes[] = {{EIB, "E"}, {PIB, "P"}, {TIB, "T"}, {GIB, "G"},
                                          {MIB, "M"}, {KIB, "K"}, {1, "B"}};
static const struct unit shown_durations[] = {{DAY, "d"}, {HOUR, "h"},  {MINUTE, "min"},
                                              {SEC, "s"}, {MSEC, "ms"}, {1, "us"}};

static struct unit_text format_rounded(double value, int decimals, const char *suffix)
{
    struct unit_text text;
    size_t length = (size_t)snprintf(text.s, sizeof(text.s), "%.*f", decimals, value);

    while (decimals > 0 && text.s[length - 1] == '0')
        length--;
    length -= text.s[length - 1] == '.';
    (void)snprintf(text.s + length, sizeof(text.s) - length, "%s", suffix);
    return text;
}

static struct unit_text format_in(uint64_t value, const struct unit *unit)
{
    double number = (double)value / (double)unit->factor;
    if (!known(value))
        return (struct unit_text){"-"};
    return format_rounded(number, number < 10 ? 1 : 0, unit->spellings);
}

struct unit_text format_size(uint64_t bytes)
{
    const struct unit *unit = shown_sizes;
    /* What would round to 1024M is 1G. */
    while (unit->factor > 1 && bytes < unit->factor - unit->factor / 2048)
        unit++;
    return bytes ? format_in(bytes, unit) : (struct unit_text){"0"};
}

struct unit_text format_duration(uint64_t us)
{
    const struct unit *unit = shown_durations;
    /* 90s reads better than 1.5min. */
    while (unit->factor > 1 && us != unit->factor &&
           us < unit->factor * (unit->factor > SEC ? 2 : 1))
        unit++;
    return us ? format_in(us, unit) : (struct unit_text){"0s"};
}

struct unit_text format_ratio(uint64_t ppm)
{
    double percent = (double)ppm * 100 / PPM;
    if (!known(ppm))
        return (struct unit_text){"-"};
    return format_rounded(percent, percent < 1 ? 2 : percent < 10 ? 1 : 0, "%");
}

static struct unit_text format_exact(uint64_t value, const struct unit *unit)
{
    struct unit_text text;
    while (value % unit->factor)
        unit++;
    (void)snprintf(text.s, sizeof(text.s), "%" PRIu64 "%s", value / unit->factor, unit->spellings);
    return text;
}

struct unit_text format_size_exact(uint64_t bytes)
{
    return bytes ? format_exact(bytes, shown_sizes) : (struct unit_text){"0"};
}

struct unit_text format_duration_exact(uint64_t us)
{
    return us ? format_exact(us, shown_durations) : (struct unit_text){"0s"};
}

struct unit_text format_ratio_exact(uint64_t ppm)
{
    const uint64_t percent = PPM / 100;
    struct unit_text text;
    size_t length = (size_t)snprintf(text.s, sizeof(text.s), "%" PRIu64 ".%04" PRIu64,
                                     ppm / percent, ppm % percent);

    while (text.s[length - 1] == '0')
        length--;
    length -= text.s[length - 1] == '.';
    memcpy(text.s + length, "%", sizeof("%"));
    return text;
}
