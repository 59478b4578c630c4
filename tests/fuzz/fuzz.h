/* What the libFuzzer targets share. */
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/text.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A property that must hold for every input. */
#define require(condition)                                                                \
    do {                                                                                  \
        if (!(condition)) {                                                               \
            (void)fprintf(stderr, "%s:%d: broken: %s\n", __FILE__, __LINE__, #condition); \
            abort();                                                                      \
        }                                                                                 \
    } while (0)

/* The input as a string to free. */
static inline char *fuzz_text(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);
    require(text);
    return text;
}

/* Valid UTF-8 on one line, with nothing that could drive a terminal. */
static inline bool is_printable(const char *text)
{
    size_t size = strlen(text) + 1;
    AUTO_FREE char *shown = malloc(size);
    return strcmp(text_printable(text, shown, size), text) == 0;
}

/* Cuts text into its lines. */
static inline bool has_printable_lines(char *text)
{
    while (text) {
        if (!is_printable(strsep(&text, "\n")))
            return false;
    }
    return true;
}
