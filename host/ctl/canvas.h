/* Styled text in columns, on a stream or on any other surface, such as top's screen. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "proto/json.h"

#define CANVAS_UNBOUNDED 100000 /* the width of a pipe or a file */

enum style {
    STYLE_PLAIN,
    STYLE_STRONG,
    STYLE_FAINT,
    STYLE_GOOD,
    STYLE_WARN,
    STYLE_BAD,
    STYLE_COLD,
    STYLE_COUNT,
};

struct canvas {
    /* text is whole characters that fit on the line, or "\n". */
    void (*write)(struct canvas *canvas, enum style style, const char *text, size_t size);
    FILE *out;
    int width;
    int column;
    bool colour;
    bool unicode; /* the locale has block characters */
};

/* Standard output. It has colour if it is a terminal and NO_COLOR is unset. Sets the locale. */
struct canvas canvas_stdout(void);

/* Text that passes the canvas's width is cut, and the cut is marked. */
void canvas_print(struct canvas *canvas, enum style style, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void canvas_newline(struct canvas *canvas);

/* Pads with spaces up to a column. */
void canvas_tab(struct canvas *canvas, int column);

/* Prints at most width columns of text. */
void canvas_clip(struct canvas *canvas, enum style style, const char *text, int width);

/* Breaks text between words, starts further lines under its first, and ends the last. */
void canvas_wrap(struct canvas *canvas, enum style style, const char *text);

/* The columns that text takes on a terminal. */
int text_width(const char *text);

/* Returned by value, so that a call can stand in a printf. */
struct safe_text {
    char s[1024];
};

/* Text from outside, made safe to print. A sentence may hold parts that are escaped already. */
struct safe_text safe_name(const char *name);
struct safe_text safe_sentence(const char *sentence);

/* Indented on a terminal, and one line anywhere else. */
void print_json(json_object *value);
