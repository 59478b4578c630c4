#include "common/error.h"

#include <stdarg.h>
#include <stdio.h>

#include "common/text.h"

int error_set(struct error *err, int code, const char *format, ...)
{
    if (!err)
        return code;

    /* Formatted aside, so that an argument may be err's own text. */
    char text[sizeof(err->text)];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    text_printable(text, err->text, sizeof(err->text));
    return code;
}
