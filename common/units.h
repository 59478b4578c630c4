/* Sizes, durations and ratios: their units, and how people write them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KIB (UINT64_C(1) << 10)
#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)
#define MSEC UINT64_C(1000) /* time is in microseconds everywhere */
#define SEC UINT64_C(1000000)
#define PPM UINT64_C(1000000) /* the whole, in parts per million */

/* A figure that could not be read, or a limit that is not set. Never do sums with it. */
#define UNKNOWN UINT64_MAX

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline bool known(uint64_t value)
{
    return value != UNKNOWN;
}

static inline uint64_t known_or(uint64_t value, uint64_t fallback)
{
    return known(value) ? value : fallback;
}

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static inline uint64_t clamp_u64(uint64_t value, uint64_t low, uint64_t high)
{
    return min_u64(max_u64(value, low), high);
}

/* a - b, or 0 if b is larger. */
static inline uint64_t sub_u64(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

/* value * num / den without overflow in the product; 0 if den is 0. */
static inline uint64_t scale_u64(uint64_t value, uint64_t num, uint64_t den)
{
    unsigned __int128 result = den ? (unsigned __int128)value * num / den : 0;
    return result < UNKNOWN ? (uint64_t)result : UNKNOWN - 1;
}

/* Each returns NULL, or a constant sentence with the cause and an example of a right value. */
const char *parse_size(const char *text, uint64_t *bytes);  /* as virsh: 512M, 2GiB, 1GB */
const char *parse_duration(const char *text, uint64_t *us); /* 90s, 2min, 1h30min */
const char *parse_ratio(const char *text, uint64_t *ppm);   /* 0.5% */
const char *parse_count(const char *text, uint64_t *count);
const char *parse_bool(const char *text, bool *value);

/* Returned by value, so that a call can stand in a printf: format_size(n).s */
struct unit_text {
    char s[32];
};

/* Short and rounded, for people: 1.2G, 90s, 4.1%. UNKNOWN is "-". */
struct unit_text format_size(uint64_t bytes);
struct unit_text format_duration(uint64_t us);
struct unit_text format_ratio(uint64_t ppm);

/* Never rounded, so that they parse back to the same value: 1536M, 1500ms, 0.125%. */
struct unit_text format_size_exact(uint64_t bytes);
struct unit_text format_duration_exact(uint64_t us);
struct unit_text format_ratio_exact(uint64_t ppm);
