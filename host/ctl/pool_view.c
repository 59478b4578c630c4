#include "host/ctl/pool_view.h"

#include <string.h>

#include "common/units.h"
#include "host/ctl/list.h"

#define LABEL_WIDTH 5
#define BAR_LEAST 10
#define BAR_MOST 50

enum part {
    PART_ACTIVE,
    PART_COLD,
    PART_RESERVED,
    PART_FREE,
    PART_COUNT,
};

/* Each part has a character of its own, so that the bar reads without colour. */
static const struct {
    const char *name;
    const char *glyphs[2]; /* ASCII, Unicode */
    enum style style;
} parts[PART_COUNT] = {
    [PART_ACTIVE] = {"in use", {"#", "█"}, STYLE_GOOD},
    [PART_COLD] = {"cold", {"=", "▒"}, STYLE_COLD},
    [PART_RESERVED] = {"reserved", {"+", "░"}, STYLE_WARN},
    [PART_FREE] = {"free", {".", "·"}, STYLE_FAINT},
};

static void divide(json_object *status, uint64_t bytes[PART_COUNT])
{
    uint64_t used = known_or(json_get_u64(status, "used_bytes"), 0);
    bytes[PART_COLD] = min_u64(known_or(json_get_u64(status, "cold_bytes"), 0), used);
    bytes[PART_ACTIVE] = used - bytes[PART_COLD];
    bytes[PART_RESERVED] = known_or(json_get_u64(status, "reserved_bytes"), 0);
    bytes[PART_FREE] = known_or(json_get_u64(status, "free_bytes"), 0);
}

static void print_bar(struct canvas *canvas, const uint64_t bytes[PART_COUNT], uint64_t width)
{
    uint64_t total = 0;
    for (int part = 0; part < PART_COUNT; part++)
        total += bytes[part];

    uint64_t sum = 0;
    uint64_t cells = 0;
    canvas_print(canvas, STYLE_PLAIN, "[");
    for (int part = 0; part < PART_COUNT; part++) {
        sum += bytes[part];
        uint64_t end = part == PART_FREE ? width : (scale_u64(sum, 2 * width, total) + 1) / 2;
        for (; cells < end; cells++)
            canvas_print(canvas, parts[part].style, "%s", parts[part].glyphs[canvas->unicode]);
    }
    canvas_print(canvas, STYLE_PLAIN, "] ");
}

static enum style pressure_style(const char *pressure)
{
    if (strcmp(pressure, "roomy") == 0)
        return STYLE_GOOD;
    return strcmp(pressure, "overcommitted") == 0 ? STYLE_BAD : STYLE_WARN;
}

static void print_use(struct canvas *canvas, json_object *status, const uint64_t bytes[PART_COUNT])
{
    uint64_t pool = json_get_u64(status, "pool_bytes");
    uint64_t used = json_get_u64(status, "used_bytes");
    struct safe_text pressure = safe_name(json_get_text(status, "pressure", "-"));
    /* The longest text beside the bar, so that the bar keeps its width as the figures change. */
    int beside = LABEL_WIDTH + (int)strlen("[] 1023M of 1023M (100%), overcommitted");

    canvas_print(canvas, STYLE_STRONG, "Pool ");
    if (canvas->width >= beside + BAR_LEAST)
        print_bar(canvas, bytes, min_u64(canvas->width - beside, BAR_MOST));
    canvas_print(canvas, known(used) && used > pool ? STYLE_BAD : STYLE_STRONG, "%s of %s",
                 format_size(used).s, format_size(pool).s);
    if (known(used) && known(pool) && pool)
        canvas_print(canvas, STYLE_PLAIN, " (%.0f%%)", 100.0 * (double)used / (double)pool);
    canvas_print(canvas, STYLE_PLAIN, ", ");
    canvas_print(canvas, pressure_style(pressure.s), "%s", pressure.s);
    canvas_newline(canvas);
}

static void print_legend(struct canvas *canvas, const uint64_t bytes[PART_COUNT])
{
    for (int part = 0; part < PART_COUNT; part++) {
        if (part == PART_RESERVED && !bytes[part])
            continue;
        canvas_tab(canvas, canvas->column ? canvas->column + 3 : LABEL_WIDTH + 1);
        canvas_print(canvas, parts[part].style, "%s", parts[part].glyphs[canvas->unicode]);
        canvas_print(canvas, STYLE_PLAIN, " %s %s", parts[part].name, format_size(bytes[part]).s);
    }
    canvas_newline(canvas);
}

void pool_view_print(struct canvas *canvas, json_object *status)
{
    uint64_t bytes[PART_COUNT];
    divide(status, bytes);
    print_use(canvas, status, bytes);
    print_legend(canvas, bytes);

    canvas_tab(canvas, LABEL_WIDTH + 1);
    if (json_get_bool(status, "dry_run", false))
        canvas_print(canvas, STYLE_WARN, "dry run: would save %s",
                     format_size(json_get_u64(status, "would_save_bytes")).s);
    else
        canvas_print(canvas, STYLE_PLAIN, "saved %s",
                     format_size(json_get_u64(status, "saved_bytes")).s);
    canvas_print(canvas, STYLE_PLAIN, "   headroom %s   cold age %s",
                 format_size(json_get_u64(status, "headroom_bytes")).s,
                 format_duration(json_get_u64(status, "cold_age_us")).s);
    canvas_newline(canvas);
}

void warnings_print(struct canvas *canvas, json_object *owner)
{
    json_object *warnings = list_of(owner, "warnings");
    const char *name = json_get_text(owner, "name", NULL);
    for (size_t i = 0; i < list_length(warnings); i++) {
        canvas_print(canvas, STYLE_WARN, "! ");
        if (name)
            canvas_print(canvas, STYLE_STRONG, "%s: ", safe_name(name).s);
        canvas_wrap(canvas, STYLE_PLAIN, safe_sentence(list_text(warnings, i)).s);
    }
}
