#include "proto/heat_view.h"

#include <inttypes.h>
#include <limits.h>
#include <string.h>

#include "common/text.h"
#include "common/units.h"

#define HOTTEST 100
#define MAP_COLUMNS 64
#define MAP_ROWS 16
#define MAP_CELLS ((size_t)MAP_COLUMNS * MAP_ROWS)
#define UNTRACKED ' '

static const char shades[] = ".:-=+*#%@";

static size_t array_length(json_object *array)
{
    return array ? json_object_array_length(array) : 0;
}

static struct unit_text count_of(json_object *object, const char *key)
{
    struct unit_text text = {"-"};
    uint64_t count = json_get_u64(object, key);

    if (known(count))
        (void)snprintf(text.s, sizeof(text.s), "%" PRIu64, count);
    return text;
}

static struct unit_text size_of(json_object *object, const char *key)
{
    return format_size(json_get_u64(object, key));
}

static struct unit_text duration_of(json_object *object, const char *key)
{
    return format_duration(json_get_u64(object, key));
}

static void print_path(json_object *file, FILE *out)
{
    char path[PATH_MAX];
    (void)fprintf(out, "%s\n",
                  text_printable(json_get_text(file, "path", "-"), path, sizeof(path)));
}

static void print_list(const char *title, json_object *files, FILE *out)
{
    (void)fprintf(out, "%s\n", title);
    if (array_length(files) == 0)
        (void)fputs("  none\n", out);
    else
        (void)fprintf(out, "%6s %7s %9s %9s %7s  PATH\n", "TEMP", "CACHED", "READS", "WRITES",
                      "AGE");

    for (size_t i = 0; i < array_length(files); i++) {
        json_object *file = json_object_array_get_idx(files, i);
        (void)fprintf(out, "%6s %7s %9s %9s %7s  ", count_of(file, "temperature").s,
                      size_of(file, "cached_bytes").s, count_of(file, "reads").s,
                      count_of(file, "writes").s, duration_of(file, "age_us").s);
        print_path(file, out);
    }
    (void)fputc('\n', out);
}

/* A cell takes the shade of the hottest range that touches it. */
static void shade_cells(json_object *ranges, uint64_t range_bytes, uint64_t cell_bytes, char *cells,
                        size_t count)
{
    memset(cells, UNTRACKED, count);
    for (size_t i = 0; i < array_length(ranges); i++) {
        json_object *range = json_object_array_get_idx(ranges, i);
        uint64_t offset = json_get_u64(range, "offset_bytes");
        uint64_t temperature = json_get_u64(range, "temperature");
        if (!known(offset) || !known(temperature))
            continue;

        const char *shade = shades + min_u64(temperature, HOTTEST) * strlen(shades) / (HOTTEST + 1);
        uint64_t last = min_u64((offset + range_bytes - 1) / cell_bytes, count - 1);
        for (uint64_t cell = offset / cell_bytes; cell <= last; cell++) {
            if (cells[cell] == UNTRACKED || strchr(shades, cells[cell]) < shade)
                cells[cell] = *shade;
        }
    }
}

static void print_map(json_object *file, FILE *out)
{
    uint64_t size_bytes = known_or(json_get_u64(file, "size_bytes"), 0);
    uint64_t range_bytes = max_u64(known_or(json_get_u64(file, "range_bytes"), MIB), 1);
    uint64_t cell_bytes = range_bytes;
    char cells[MAP_CELLS];

    if (size_bytes == 0)
        return;
    while ((size_bytes - 1) / cell_bytes >= MAP_CELLS)
        cell_bytes *= 2;
    size_t count = (size_bytes - 1) / cell_bytes + 1;
    shade_cells(json_member(file, "ranges", json_type_array), range_bytes, cell_bytes, cells,
                count);

    (void)fputc('\n', out);
    for (size_t first = 0; first < count; first += MAP_COLUMNS)
        (void)fprintf(out, "%7s |%.*s|\n", format_size(first * cell_bytes).s,
                      (int)min_u64(count - first, MAP_COLUMNS), cells + first);
    (void)fprintf(out, "\nEach cell is %s: cold %s hot, blank where no use was seen.\n",
                  format_size(cell_bytes).s, shades);
}

static void print_file(json_object *file, FILE *out)
{
    print_path(file, out);
    (void)fprintf(out, "  temperature  %s\n", count_of(file, "temperature").s);
    (void)fprintf(out, "  cached       %s of %s\n", size_of(file, "cached_bytes").s,
                  size_of(file, "size_bytes").s);
    (void)fprintf(out, "  age          %s\n", duration_of(file, "age_us").s);
    (void)fprintf(out, "  reads        %s (age %s, mean gap %s)\n", count_of(file, "reads").s,
                  duration_of(file, "read_age_us").s, duration_of(file, "read_gap_us").s);
    (void)fprintf(out, "  writes       %s (age %s, mean gap %s)\n", count_of(file, "writes").s,
                  duration_of(file, "write_age_us").s, duration_of(file, "write_gap_us").s);
    print_map(file, out);
}

void heat_view_print(json_object *reply, FILE *out)
{
    if (json_member(reply, "path", json_type_string)) {
        print_file(reply, out);
        return;
    }
    print_list("Hottest files", json_member(reply, "hottest", json_type_array), out);
    print_list("Coldest files", json_member(reply, "coldest", json_type_array), out);
    (void)fprintf(out, "Tracking %s files in %s ranges; %s dropped for lack of room.\n",
                  count_of(reply, "tracked_files").s, count_of(reply, "tracked_ranges").s,
                  count_of(reply, "drops").s);
}
