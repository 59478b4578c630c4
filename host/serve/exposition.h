/* Prometheus's text format. A scrape has some 70 series a guest, so this avoids printf. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct exposition {
    char *text; /* the caller's to free */
    size_t length;
    size_t capacity;
    bool failed; /* for lack of memory */

    /* The family that is being written. Its header waits for its first sample. */
    char name[96];
    size_t name_length;
    const char *help;
    bool counter;
    bool millionths;
    bool announced;
};

/*
 * name ends in ebb's own unit, which becomes Prometheus's: _us is given in _seconds, _ppm as a
 * _ratio and _per_s as _per_second. A counter gets _total.
 */
void exposition_family(struct exposition *out, const char *prefix, const char *name, bool counter,
                       const char *help);

/* labels is what stands between the braces, or "". An UNKNOWN value has no sample. */
void exposition_sample(struct exposition *out, const char *labels, uint64_t value);

/* Adds name="value" to labels, escaped and as valid UTF-8. It adds nothing if that does not fit. */
void exposition_label(char *labels, size_t size, const char *name, const char *value);
