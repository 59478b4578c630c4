#include "host/ctl/brief.h"

#include <stdarg.h>
#include <string.h>

#include "host/ctl/list.h"
#include "host/ctl/recall.h"

#define STREAM_SIZES \
    4 /* a guest that streamed its own size so many times over may be going round */
#define NOTABLE_PART 10
#define DAY_US (SEC * 3600 * 24)

__attribute__((format(printf, 2, 3))) static void say(json_object *list, const char *format, ...)
{
    struct safe_text text;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text.s, sizeof(text.s), format, arguments);
    va_end(arguments);
    list_add_text(list, safe_sentence(text.s).s);
}

static bool has(json_object *guest, const char *key, const char *word)
{
    return strcmp(json_get_text(guest, key, ""), word) == 0;
}

static uint64_t figure(json_object *object, const char *key)
{
    return known_or(json_get_u64(object, key), 0);
}

/* A size that is to be typed must not be rounded down. */
static struct unit_text format_to_type(uint64_t bytes)
{
    return known(bytes) && bytes % MIB == 0 ? format_size_exact(bytes) : format_size(bytes);
}

static void start(struct brief *brief)
{
    brief->lead = json_object_new_array();
    brief->notes = json_object_new_array();
    brief->sheet.rows = json_object_new_array();
}

static json_object *add_row(struct brief *brief, json_object *guest)
{
    json_object *row = NULL;
    if (!json_object_is_type(guest, json_type_object) ||
        json_object_deep_copy(guest, &row, NULL) < 0)
        return NULL;
    json_append(brief->sheet.rows, row);
    return row;
}

static struct safe_text verdict_on(json_object *guest)
{
    uint64_t size = figure(guest, "size_bytes");
    uint64_t right = figure(guest, "right_size_bytes");
    const char *stopped = json_get_bool(guest, "running", true) ? "" : "stopped; ";
    struct safe_text text;

    if (has(guest, "fit", "too-large"))
        (void)snprintf(text.s, sizeof(text.s), "%s%s to spare", stopped,
                       format_size(sub_u64(size, right)).s);
    else if (!has(guest, "fit", "too-small"))
        (void)snprintf(text.s, sizeof(text.s), "%sabout right", stopped);
    else if (known(json_get_u64(guest, "saves_reads_ppm")))
        (void)snprintf(text.s, sizeof(text.s),
                       "%stoo small: %s more would save about %s of its reads and %s of its time",
                       stopped, format_size(sub_u64(right, size)).s,
                       format_ratio(figure(guest, "saves_reads_ppm")).s,
                       format_ratio(figure(guest, "saves_time_ppm")).s);
    else
        (void)snprintf(text.s, sizeof(text.s), "%stoo small: %s", stopped,
                       figure(guest, "programs_peak_bytes") > size
                           ? "its programs do not fit"
                           : "it has used more than its size");
    return text;
}

static void note_doubts(json_object *guest, json_object *notes)
{
    struct safe_text name = safe_name(json_get_text(guest, "name", "-"));
    if (has(guest, "basis", "cost"))
        say(notes, "%.200s: no agent reported, so that is only the most that it has cost.", name.s);
    else if (has(guest, "basis", "usage"))
        say(notes,
            "%.200s: nothing measured what its cache is worth, so what it reported in use counts "
            "as needed.",
            name.s);
    if (figure(guest, "oom_kills"))
        say(notes, "%.200s: its programs' peak may be higher, since it had an OOM kill.", name.s);
    if (figure(guest, "streamed_bytes") / STREAM_SIZES > figure(guest, "size_bytes"))
        say(notes,
            "%.200s: it read %s as streams, which get no memory. That suits a backup, but not "
            "a scan that repeats after hours.",
            name.s, format_size(figure(guest, "streamed_bytes")).s);
}

struct brief brief_of_sizes(json_object *answer)
{
    struct brief brief = {.sheet.columns = {
                              {"name", "GUEST", NULL},
                              {"uuid", "", NULL},
                              {"running", "", NULL},
                              {"size_bytes", "SIZE", format_to_type},
                              {"right_size_bytes", "RIGHT", format_to_type},
                              {"programs_peak_bytes", "PROGRAMS", format_size},
                              {"host_peak_bytes", "", NULL},
                              {"watched_us", "WATCHED", format_span},
                              {"confidence", "SURE", NULL},
                              {"basis", "", NULL},
                              {"fit", "", NULL},
                              {"saves_reads_ppm", "", NULL},
                              {"saves_time_ppm", "", NULL},
                              {"verdict", "VERDICT", NULL},
                          }};
    json_object *guests = list_of(answer, "guests");
    uint64_t sizes = 0;
    uint64_t rights = 0;

    start(&brief);
    for (size_t i = 0; i < list_length(guests); i++) {
        json_object *guest = list_at(guests, i);
        json_set_text(add_row(&brief, guest), "verdict", verdict_on(guest).s);
        note_doubts(guest, brief.notes);
        if (json_get_bool(guest, "running", true)) {
            sizes += figure(guest, "size_bytes");
            rights += figure(guest, "right_size_bytes");
        }
    }
    say(brief.lead,
        "At its right size, a guest's programs fit and at most %s more of its reads miss.",
        format_ratio(json_get_u64(answer, "budget_ppm")).s);
    if (sizes && list_length(guests) > 1)
        say(brief.lead, "The running guests have %s together, and their right sizes come to %s.",
            format_size(sizes).s, format_size(rights).s);
    if (figure(answer, "watched_us") < DAY_US)
        say(brief.notes, "This rests on %s of history, so it knows of no nightly or weekly job.",
            format_span(figure(answer, "watched_us")).s);
    return brief;
}

static void add_pool_columns(struct brief *brief, json_object *answer)
{
    json_object *pools = list_of(answer, "pools");
    size_t first = sheet_width(&brief->sheet);

    for (size_t p = 0; p < list_length(pools) && first + p < SHEET_COLUMNS; p++) {
        struct sheet_column *column = &brief->sheet.columns[first + p];
        uint64_t bytes = figure(list_at(pools, p), "pool_bytes");
        uint64_t percent = (scale_u64(bytes, 200, figure(answer, "pool_bytes")) + 1) / 2;
        (void)snprintf(column->key, sizeof(column->key), "miss_ppm_at_%.8s",
                       format_number(percent).s);
        (void)snprintf(column->title, sizeof(column->title), "AT %.16s", format_size(bytes).s);
        column->format = format_ratio;
        for (size_t i = 0; i < list_length(brief->sheet.rows); i++) {
            json_object *row = list_at(brief->sheet.rows, i);
            json_set_u64(row, column->key,
                         json_get_u64(list_at(list_of(row, "pools"), p), "miss_ppm"));
        }
        if (figure(list_at(pools, p), "exceeded_us"))
            say(brief->notes, "A pool of %s would not have held the programs and floors for %s.",
                format_size(bytes).s, format_span(figure(list_at(pools, p), "exceeded_us")).s);
    }
}

struct brief brief_of_capacity(json_object *answer)
{
    struct brief brief = {.sheet.columns = {
                              {"name", "GUEST", NULL},
                              {"uuid", "", NULL},
                              {"running", "", NULL},
                              {"watched_us", "", NULL},
                              {"pool_bytes", "", NULL},
                              {"size_bytes", "SIZE", format_to_type},
                              {"peak_need_bytes", "NEED", format_size},
                              {"more", "MORE FIT", format_number},
                          }};
    json_object *guests = list_of(answer, "guests");

    start(&brief);
    for (size_t i = 0; i < list_length(guests); i++)
        json_set_u64(add_row(&brief, list_at(guests, i)), "pool_bytes",
                     json_get_u64(answer, "pool_bytes"));
    say(brief.lead,
        "In %s of history, the guests needed at most %s at once (%s). Their own peaks add up to "
        "%s.",
        format_span(json_get_u64(answer, "watched_us")).s,
        format_size(json_get_u64(answer, "peak_need_bytes")).s,
        format_time(json_get_u64(answer, "peak_time_us"), figure(answer, "time_us"), false).s,
        format_size(json_get_u64(answer, "sum_of_peaks_bytes")).s);
    say(brief.lead, "That leaves %s below the watermark of a pool of %s.",
        format_size(json_get_u64(answer, "room_bytes")).s,
        format_size(json_get_u64(answer, "pool_bytes")).s);
    say(brief.notes,
        "MORE FIT: how many more guests like this one fit, if they peak when it does.");
    say(brief.notes, "AT: how many more of its reads would have missed in a pool of that size.");
    if (figure(answer, "unmeasured_bytes") > figure(answer, "peak_need_bytes") / NOTABLE_PART)
        say(brief.notes,
            "%s of the peak is from guests whose cache no agent measured then. If one does now, "
            "leave that time out with --since.",
            format_size(figure(answer, "unmeasured_bytes")).s);
    add_pool_columns(&brief, answer);
    return brief;
}

void brief_free(struct brief *brief)
{
    json_object_put(brief->lead);
    json_object_put(brief->sheet.rows);
    json_object_put(brief->notes);
}
