#include "host/ctl/canvas.h"

#include <langinfo.h>
#include <locale.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

#include "common/text.h"

#define WRAP_LEAST 16 /* with less room than this, wrapped text starts on a new line */

static const char *const ansi_codes[STYLE_COUNT] = {
    [STYLE_STRONG] = "1", [STYLE_FAINT] = "2",  [STYLE_GOOD] = "32",
    [STYLE_WARN] = "33",  [STYLE_BAD] = "1;31", [STYLE_COLD] = "36",
};

static void write_stream(struct canvas *canvas, enum style style, const char *text, size_t size)
{
    if (canvas->colour && ansi_codes[style])
        (void)fprintf(canvas->out, "\033[%sm%.*s\033[0m", ansi_codes[style], (int)size, text);
    else
        (void)fwrite(text, 1, size, canvas->out);
}

struct canvas canvas_stdout(void)
{
    struct canvas canvas = {.write = write_stream, .out = stdout, .width = CANVAS_UNBOUNDED};
    const char *no_colour = getenv("NO_COLOR");
    const char *term = getenv("TERM");
    struct winsize size;

    (void)setlocale(LC_CTYPE, "");
    canvas.unicode = strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
    /* Names are UTF-8 whatever the locale is, and their width must still be right. */
    if (!canvas.unicode)
        (void)setlocale(LC_CTYPE, "C.UTF-8");

    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0) {
        canvas.width = size.ws_col ? size.ws_col : 80;
        canvas.colour = !(no_colour && *no_colour) && term && strcmp(term, "dumb") != 0;
    }
    return canvas;
}

/* The size of the longest start of text that fits in limit columns, and its width. */
static size_t fit(const char *text, int limit, int *width)
{
    size_t size = 0;
    for (*width = 0; text[size];) {
        mbstate_t state = {0};
        wchar_t character;
        size_t step = mbrtowc(&character, text + size, MB_CUR_MAX, &state);
        bool valid = step <= MB_CUR_MAX;
        int columns = valid && wcwidth(character) >= 0 ? wcwidth(character) : 1;
        if (*width + columns > limit)
            break;
        *width += columns;
        size += valid ? step : 1;
    }
    return size;
}

int text_width(const char *text)
{
    int width;
    fit(text, CANVAS_UNBOUNDED, &width);
    return width;
}

static void put(struct canvas *canvas, enum style style, const char *text, int limit)
{
    int width;
    size_t size = fit(text, limit, &width);
    if (size)
        canvas->write(canvas, style, text, size);
    canvas->column += width;
}

void canvas_clip(struct canvas *canvas, enum style style, const char *text, int width)
{
    if (width > canvas->width - canvas->column)
        width = canvas->width - canvas->column;
    if (text_width(text) <= width) {
        put(canvas, style, text, width);
    } else if (width > 0) {
        put(canvas, style, text, width - 1);
        put(canvas, style, canvas->unicode ? "…" : "~", 1);
    }
}

void canvas_print(struct canvas *canvas, enum style style, const char *format, ...)
{
    char text[2 * sizeof(struct safe_text)];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    canvas_clip(canvas, style, text, canvas->width);
}

void canvas_newline(struct canvas *canvas)
{
    canvas->write(canvas, STYLE_PLAIN, "\n", 1);
    canvas->column = 0;
}

void canvas_tab(struct canvas *canvas, int column)
{
    while (canvas->column < column && canvas->column < canvas->width)
        put(canvas, STYLE_PLAIN, " ", 1);
}

/* The size of the part of text that goes on a line of this room: at least one character. */
static size_t line_size(const char *text, int room)
{
    int width;
    size_t size = fit(text, room < 2 ? 2 : room, &width);
    const char *space = text[size] ? memrchr(text, ' ', size + 1) : NULL;
    return space && space > text ? (size_t)(space - text) : size;
}

void canvas_wrap(struct canvas *canvas, enum style style, const char *text)
{
    int indent = canvas->column;
    if (canvas->width - indent < WRAP_LEAST && indent) {
        canvas_newline(canvas);
        indent = 0;
    }
    do {
        size_t size = line_size(text, canvas->width - indent);
        canvas_tab(canvas, indent);
        canvas->write(canvas, style, text, size);
        canvas_newline(canvas);
        text += size + strspn(text + size, " ");
    } while (*text);
}

struct safe_text safe_name(const char *name)
{
    struct safe_text safe;
    text_escape(name, safe.s, sizeof(safe.s));
    return safe;
}

struct safe_text safe_sentence(const char *sentence)
{
    struct safe_text safe;
    text_printable(sentence, safe.s, sizeof(safe.s));
    return safe;
}

void print_json(json_object *value)
{
    json_print(value, isatty(STDOUT_FILENO), stdout);
}
