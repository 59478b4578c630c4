/* ebbctl status: the pool, a row for each guest, and what wants attention. */
#include <errno.h>

#include "host/ctl/daemon.h"
#include "host/ctl/list.h"
#include "host/ctl/pool_view.h"
#include "host/ctl/table.h"

#define DECISION_LEAST 36 /* with less room beside the table, a decision goes under its row */

static int keep_named_guests(const struct invocation *call, json_object *status, struct error *err)
{
    AUTO_JSON json_object *named = json_object_new_array();
    for (int i = 0; i < call->argument_count; i++) {
        json_object *guest = status_find_guest(status, call->arguments[i]);
        if (!guest)
            return error_set(err, -ENOENT, "no running guest '%.100s'; 'ebbctl status' lists them",
                             safe_name(call->arguments[i]).s);
        json_append(named, json_object_get(guest));
    }
    json_set(status, "guests", json_object_get(named));
    return 0;
}

static void print_guests(struct canvas *canvas, json_object *guests)
{
    struct table table = table_fit(guests, canvas->width);
    bool beside = canvas->width - table.end >= DECISION_LEAST;
    table_print_titles(canvas, &table);
    if (beside)
        canvas_print(canvas, STYLE_STRONG, "LAST DECISION");
    canvas_newline(canvas);

    for (size_t i = 0; i < list_length(guests); i++) {
        table_print_row(canvas, &table, list_at(guests, i));
        if (!beside) {
            canvas_newline(canvas);
            canvas_print(canvas, STYLE_FAINT, "  %s ", canvas->unicode ? "└" : "`");
        }
        canvas_wrap(canvas, beside ? STYLE_PLAIN : STYLE_FAINT,
                    decision_text(list_at(guests, i), true).s);
    }
}

static void print_status(json_object *status)
{
    struct canvas canvas = canvas_stdout();
    json_object *guests = list_of(status, "guests");
    pool_view_print(&canvas, status);
    canvas_newline(&canvas);
    if (list_length(guests))
        print_guests(&canvas, guests);
    else
        canvas_wrap(&canvas, STYLE_PLAIN, "No guest is running.");

    size_t warnings = list_length(list_of(status, "warnings"));
    for (size_t i = 0; i < list_length(guests); i++)
        warnings += list_length(list_of(list_at(guests, i), "warnings"));
    if (warnings)
        canvas_newline(&canvas);
    warnings_print(&canvas, status);
    for (size_t i = 0; i < list_length(guests); i++)
        warnings_print(&canvas, list_at(guests, i));
}

int run_status(const struct invocation *call, struct error *err)
{
    enum column sort = COLUMN_GUEST;
    if (call->sort && column_parse(call->sort, &sort, err) < 0)
        return EXIT_USAGE;

    AUTO_JSON json_object *status = NULL;
    if (daemon_call(call, CONTROL_STATUS, NULL, DAEMON_TIMEOUT_US, &status, err) < 0 ||
        (call->argument_count && keep_named_guests(call, status, err) < 0))
        return EXIT_FAILURE;
    table_sort(list_of(status, "guests"), sort, false);
    if (call->json)
        print_json(status);
    else
        print_status(status);
    return EXIT_SUCCESS;
}
