/* One line for a person: the thing, the cause and the fix. */
#pragma once

struct error {
    char text[512];
};

/* Fills in err (which may be NULL) through text_printable, and returns code, a negative errno. */
int error_set(struct error *err, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
