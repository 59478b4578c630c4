#include "host/ctl/screen.h"

#include <curses.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/units.h"

static const struct {
    short colour; /* -1 for the terminal's own */
    attr_t attributes;
} looks[STYLE_COUNT] = {
    [STYLE_PLAIN] = {-1, A_NORMAL},
    [STYLE_STRONG] = {-1, A_BOLD},
    [STYLE_FAINT] = {-1, A_DIM},
    [STYLE_GOOD] = {COLOR_GREEN, A_NORMAL},
    [STYLE_WARN] = {COLOR_YELLOW, A_NORMAL},
    [STYLE_BAD] = {COLOR_RED, A_BOLD},
    [STYLE_COLD] = {COLOR_CYAN, A_NORMAL},
};

static const int keys[][2] = {
    {KEY_UP, SCREEN_UP},       {KEY_DOWN, SCREEN_DOWN},     {KEY_LEFT, SCREEN_LEFT},
    {KEY_RIGHT, SCREEN_RIGHT}, {KEY_PPAGE, SCREEN_PAGE_UP}, {KEY_NPAGE, SCREEN_PAGE_DOWN},
    {KEY_HOME, SCREEN_HOME},   {KEY_END, SCREEN_END},       {KEY_RESIZE, SCREEN_NONE},
    {ERR, SCREEN_NONE},
};

static void write_screen(struct canvas *canvas, enum style style, const char *text, size_t size)
{
    struct screen *screen = (struct screen *)canvas;
    if (*text == '\n') {
        screen->row++;
        return;
    }
    attr_t attributes = looks[style].attributes;
    if (canvas->colour && looks[style].colour >= 0)
        attributes |= COLOR_PAIR(style);
    attrset(screen->inverse ? A_REVERSE : attributes);
    mvaddnstr(screen->row, canvas->column, text, (int)size);
}

int screen_open(struct screen *screen, struct error *err)
{
    *screen = (struct screen){.canvas = canvas_stdout()};
    screen->canvas.write = write_screen;
    /* ncurses would take these for the size, and then follow no resize. */
    unsetenv("LINES");
    unsetenv("COLUMNS");

    bool opened = newterm(NULL, stdout, stdin) != NULL;
    if (!opened || !tigetstr("cup")) {
        if (opened)
            endwin();
        return error_set(err, -ENOTTY,
                         "cannot draw on this kind of terminal; set TERM, such as to xterm, or "
                         "use 'ebbctl status'");
    }
    cbreak();
    noecho();
    curs_set(0);
    keypad(stdscr, true);
    nodelay(stdscr, true);

    screen->canvas.colour =
        screen->canvas.colour && has_colors() && start_color() == OK && use_default_colors() == OK;
    for (int style = 1; screen->canvas.colour && style < STYLE_COUNT; style++)
        init_pair((short)style, looks[style].colour, -1);
    return 0;
}

void screen_close(void)
{
    endwin();
}

void screen_clear_from(struct screen *screen, int row)
{
    screen->row = row;
    screen->canvas.column = 0;
    if (move(row, 0) == OK)
        clrtobot();
}

void screen_begin(struct screen *screen)
{
    getmaxyx(stdscr, screen->height, screen->canvas.width);
    screen_clear_from(screen, 0);
}

void screen_show(void)
{
    refresh();
}

int screen_read_key(uint64_t timeout_us)
{
    /* getch cannot tell a terminal that has gone from one that is quiet, so poll does the wait. */
    int key = getch();
    if (key == ERR) {
        struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
        if (poll(&input, 1, (int)((timeout_us + MSEC - 1) / MSEC)) > 0 && input.revents != POLLIN)
            return SCREEN_CLOSED;
        key = getch();
    }
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (key == keys[i][0])
            return keys[i][1];
    return key;
}
