/* The whole terminal as a canvas, through ncurses. */
#pragma once

#include <stdint.h>

#include "common/error.h"
#include "host/ctl/canvas.h"

/* Other keys are their characters. */
enum screen_key {
    SCREEN_NONE = -1, /* time is up, or the terminal has a new size */
    SCREEN_CLOSED = -2,
    SCREEN_UP = -3,
    SCREEN_DOWN = -4,
    SCREEN_LEFT = -5,
    SCREEN_RIGHT = -6,
    SCREEN_PAGE_UP = -7,
    SCREEN_PAGE_DOWN = -8,
    SCREEN_HOME = -9,
    SCREEN_END = -10,
};

struct screen {
    struct canvas canvas; /* first, so that its write function can find the screen */
    int height;
    int row;
    bool inverse; /* for the text that follows */
};

int screen_open(struct screen *screen, struct error *err);
void screen_close(void);

/* Starts a frame at the terminal's present size. Rows past its end are dropped. */
void screen_begin(struct screen *screen);
void screen_show(void);

/* Moves to the start of a row, and blanks it and all below. */
void screen_clear_from(struct screen *screen, int row);

int screen_read_key(uint64_t timeout_us);
