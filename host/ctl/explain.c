/* ebbctl explain: the inputs, rule and result of a guest's recent decisions, and its curve. */
#include <string.h>
#include <time.h>

#include "host/ctl/canvas.h"
#include "host/ctl/daemon.h"
#include "host/ctl/list.h"

#define DEFAULT_LIMIT 5
#define TEXT_COLUMN 10

/* A member's name ends in its unit, so figures that a later ebbd adds are shown rightly too. */
static const struct unit {
    const char *suffix;
    struct unit_text (*format)(uint64_t value);
    const char *after;
} units[] = {
    {"_bytes_per_s", format_size, "/s"},
    {"_bytes", format_size, ""},
    {"_us", format_duration, ""},
    {"_ppm", format_ratio, ""},
};

/* working_set_bytes: 1048576 gives "working set 1M". */
static struct safe_text describe(json_object *figures, const char *key, json_object *value)
{
    struct safe_text text;
    size_t name_size = strlen(key);
    const struct unit *unit = NULL;
    for (size_t i = 0; !unit && i < COUNT_OF(units); i++) {
        size_t size = strlen(units[i].suffix);
        if (name_size > size && strcmp(key + name_size - size, units[i].suffix) == 0) {
            unit = &units[i];
            name_size -= size;
        }
    }

    if (unit)
        (void)snprintf(text.s, sizeof(text.s), "%.*s %s%s", (int)name_size, key,
                       unit->format(json_get_u64(figures, key)).s, unit->after);
    else
        (void)snprintf(text.s, sizeof(text.s), "%s %s", key,
                       value ? json_object_get_string(value) : "-");
    for (size_t i = 0; i < name_size && text.s[i]; i++)
        if (text.s[i] == '_')
            text.s[i] = ' ';
    return safe_name(text.s);
}

static void print_label(struct canvas *canvas, const char *label)
{
    canvas_print(canvas, STYLE_FAINT, "  %s", label);
    canvas_tab(canvas, TEXT_COLUMN);
}

static void print_figures(struct canvas *canvas, json_object *decision, const char *label)
{
    json_object *figures = json_member(decision, label, json_type_object);
    json_object_iter member;
    if (!figures)
        return;

    print_label(canvas, label);
    json_object_object_foreachC (figures, member) {
        struct safe_text text = describe(figures, member.key, member.val);
        if (canvas->column > TEXT_COLUMN) {
            canvas_print(canvas, STYLE_PLAIN, ",");
            if (canvas->column + text_width(text.s) + 2 > canvas->width)
                canvas_newline(canvas);
            canvas_tab(canvas, canvas->column ? canvas->column + 1 : TEXT_COLUMN);
        }
        canvas_print(canvas, STYLE_PLAIN, "%s", text.s);
    }
    canvas_newline(canvas);
}

static void print_decision(struct canvas *canvas, json_object *decision)
{
    time_t time_s = (time_t)(known_or(json_get_u64(decision, "time_us"), 0) / SEC);
    struct tm local;
    char text[sizeof(struct safe_text)] = "";
    if (localtime_r(&time_s, &local))
        (void)strftime(text, sizeof(text), "%T", &local);

    canvas_newline(canvas);
    canvas_print(canvas, STYLE_STRONG, "%s", text);
    canvas_tab(canvas, TEXT_COLUMN);
    (void)snprintf(text, sizeof(text), "%s (%s ago)", json_get_text(decision, "summary", "-"),
                   format_duration(json_get_u64(decision, "age_us") / SEC * SEC).s);
    canvas_wrap(canvas, STYLE_STRONG, safe_sentence(text).s);

    print_figures(canvas, decision, "inputs");
    print_label(canvas, "rule");
    (void)snprintf(text, sizeof(text), "%s: %s", json_get_text(decision, "reason", "-"),
                   json_get_text(decision, "rule", "-"));
    canvas_wrap(canvas, STYLE_PLAIN, safe_sentence(text).s);
    print_figures(canvas, decision, "result");
}

static void print_curve(json_object *reply)
{
    struct canvas canvas = canvas_stdout();
    json_object *points = list_of(reply, "curve");
    if (!list_length(points))
        return;
    canvas_newline(&canvas);
    canvas_wrap(&canvas, STYLE_PLAIN,
                "Its curve: the time that it would wait for its disk with other host memory.");
    for (size_t i = 0; i < list_length(points); i++) {
        json_object *point = list_at(points, i);
        uint64_t bytes = json_get_u64(point, "host_bytes");
        uint64_t loss = json_get_u64(point, "loss_ppm");
        canvas_print(&canvas, STYLE_STRONG, "  %s", format_size(bytes).s);
        canvas_tab(&canvas, TEXT_COLUMN);
        if (bytes == json_get_u64(reply, "host_bytes"))
            canvas_print(&canvas, STYLE_STRONG, "now");
        else
            canvas_print(&canvas, STYLE_PLAIN, "%s of its time %s",
                         format_ratio(known_or(loss, json_get_u64(point, "gain_ppm"))).s,
                         known(loss) ? "more" : "less");
        canvas_newline(&canvas);
    }
}

static void print_decisions(json_object *reply)
{
    struct canvas canvas = canvas_stdout();
    json_object *decisions = list_of(reply, "decisions");
    canvas_print(&canvas, STYLE_PLAIN, "%s is %s. %s",
                 safe_name(json_get_text(reply, "name", "-")).s,
                 safe_name(json_get_text(reply, "state", "-")).s,
                 list_length(decisions) ? "Its last decisions, newest first:"
                                        : "ebbd has decided nothing for it yet.");
    canvas_newline(&canvas);
    for (size_t i = 0; i < list_length(decisions); i++)
        print_decision(&canvas, list_at(decisions, i));
}

int run_explain(const struct invocation *call, struct error *err)
{
    json_object *arguments = json_object_new_object();
    json_set_text(arguments, "guest", call->arguments[0]);
    json_set_u64(arguments, "limit", known_or(call->limit, DEFAULT_LIMIT));

    AUTO_JSON json_object *reply = NULL;
    if (daemon_call(call, CONTROL_EXPLAIN, arguments, DAEMON_TIMEOUT_US, &reply, err) < 0)
        return EXIT_FAILURE;
    if (call->json) {
        print_json(reply);
    } else {
        print_decisions(reply);
        print_curve(reply);
    }
    return EXIT_SUCCESS;
}
