/* Every value is tried as a request, a report, a lease, a subscription and a heat reply. */
#include "proto/frame.h"
#include "proto/heat_view.h"
#include "proto/messages.h"
#include "proto/rpc.h"
#include "tests/fuzz/fuzz.h"

static void try_report(json_object *value)
{
    struct report report;
    struct report again;

    if (report_decode(value, &report, NULL) < 0)
        return;
    require(is_printable(report.agent_version) && is_printable(report.engine) &&
            is_printable(report.engine_reason) && is_printable(report.activity));
    AUTO_JSON json_object *encoded = report_encode(&report);
    require(report_decode(encoded, &again, NULL) == 0);
    require(memcmp(&report, &again, offsetof(struct report, agent_version)) == 0);
}

static void try_requests(json_object *value)
{
    struct subscription subscription;
    struct lease lease;

    require(lease_decode(value, &lease, NULL) < 0 || known(lease.ttl_us));
    require(subscription_decode(value, &subscription, NULL) < 0 || known(subscription.interval_us));

    AUTO_JSON json_object *reply = rpc_dispatch(NULL, 0, value, NULL).message;
    size_t length;
    const char *line = json_line(reply, &length);
    require(reply && utf8_valid(line, length) && !strchr(line, '\n'));
}

static void try_heat_view(json_object *value)
{
    AUTO_FREE char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);

    heat_view_print(value, out);
    require(fclose(out) == 0);
    require(has_printable_lines(text));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct framer *framer = framer_new(FRAME_MAX_GUEST_BYTES);

    for (const char *input = (const char *)data; size > 0;) {
        AUTO_JSON json_object *value = NULL;
        const char *cause;

        if (framer_next(framer, &input, &size, &value, &cause) == FRAME_VALUE) {
            try_report(value);
            try_requests(value);
            try_heat_view(value);
        }
    }
    framer_free(framer);
    return 0;
}
