#include "host/trace/replay.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/text.h"
#include "host/guest/history.h"
#include "host/trace/trace.h"
#include "proto/recorder.h"

struct replayed {
    struct policy_guest policy; /* first, so that the policy's pointers are these too */
    struct history history;
    char *name;
};

struct guest_list {
    struct policy_guest **guests;
    size_t count;
};

struct run {
    const struct policy_config *config;
    bool verbose;
    FILE *out;
    struct guest_list list;
    struct pool_plan pool;
    uint64_t elapsed_us;
    uint64_t snapshots;
    uint64_t decisions[REASON_COUNT];
    uint64_t pressure_us[PRESSURE_COUNT];
    uint64_t peak_used_bytes;
    uint64_t peak_savable_bytes;
};

static void free_guests(struct guest_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        struct replayed *guest = (struct replayed *)list->guests[i];
        if (guest)
            free(guest->name);
        free(guest);
    }
    free(list->guests);
    *list = (struct guest_list){0};
}

/* Guests keep their order from one snapshot to the next, so the search starts at hint. */
static struct replayed *take_guest(struct guest_list *list, size_t hint, const char *name,
                                   uint64_t found_us)
{
    for (size_t i = 0; i < list->count; i++) {
        struct policy_guest **slot = &list->guests[(hint + i) % list->count];
        struct replayed *guest = (struct replayed *)*slot;
        if (guest && guest->policy.seen.found_us == found_us && strcmp(guest->name, name) == 0) {
            *slot = NULL;
            return guest;
        }
    }
    struct replayed *guest = calloc(1, sizeof(*guest));
    char *copy = strdup(name);
    if (!guest || !copy) {
        free(guest);
        free(copy);
        return NULL;
    }
    policy_guest_init(&guest->policy);
    guest->name = copy;
    return guest;
}

static int read_guests(struct guest_list *list, json_object *guests, struct error *err)
{
    size_t count = json_object_array_length(guests);
    struct guest_list fresh = {calloc(count + 1, sizeof(struct policy_guest *)), 0};
    int result = fresh.guests ? 0 : error_set(err, -ENOMEM, "out of memory");

    for (size_t i = 0; i < count && fresh.guests && result == 0; i++) {
        struct guest_snapshot seen;
        const char *name;
        result = trace_decode_guest(json_object_array_get_idx(guests, i), &name, &seen, err);
        struct replayed *guest = result == 0 ? take_guest(list, i, name, seen.found_us) : NULL;
        if (guest) {
            guest->policy.seen = seen;
            fresh.guests[fresh.count++] = &guest->policy;
        } else if (result == 0) {
            result = error_set(err, -ENOMEM, "out of memory");
        }
    }
    free_guests(list);
    *list = fresh;
    return result;
}

static void print_decisions(struct run *run)
{
    for (size_t i = 0; i < run->list.count; i++) {
        struct replayed *guest = (struct replayed *)run->list.guests[i];
        enum news news = history_note(&guest->history, run->config, &guest->policy, &run->pool);
        char name[256];

        run->decisions[guest->policy.plan.reason] += news != NEWS_NONE;
        if (news == NEWS_MAJOR || (news == NEWS_MINOR && run->verbose))
            (void)fprintf(run->out, "%9.1fs  %s: %s\n", (double)run->elapsed_us / SEC,
                          text_escape(guest->name, name, sizeof(name)),
                          decision_summary(history_get(&guest->history, 0)).s);
    }
}

static int play(json_object *line, void *data, struct error *err)
{
    struct run *run = data;
    struct host_snapshot host;
    json_object *guests;

    int result = trace_decode_host(line, &host, &guests, err);
    if (result < 0)
        return result;

    /* The clock starts again when the host reboots, and so does the policy. */
    if (host.now_us < run->pool.decided_us) {
        free_guests(&run->list);
        pool_plan_init(&run->pool);
    } else {
        run->elapsed_us += host.now_us - run->pool.decided_us;
        run->pressure_us[run->pool.pressure] += host.now_us - run->pool.decided_us;
    }
    result = read_guests(&run->list, guests, err);
    if (result < 0)
        return result;

    policy_decide(run->config, &host, run->list.guests, run->list.count, &run->pool);
    print_decisions(run);
    run->snapshots++;
    run->peak_used_bytes = max_u64(run->peak_used_bytes, run->pool.used_bytes);
    run->peak_savable_bytes = max_u64(run->peak_savable_bytes, run->pool.savable_bytes);
    return 0;
}

static void print_totals(const struct run *run)
{
    (void)fprintf(run->out, "\n%" PRIu64 " snapshots over %s\n", run->snapshots,
                  format_duration(run->elapsed_us).s);
    (void)fprintf(run->out, "pool %s, peak use %s, would take back up to %s\n",
                  format_size(run->pool.pool_bytes).s, format_size(run->peak_used_bytes).s,
                  format_size(run->peak_savable_bytes).s);
    (void)fputs("time:", run->out);
    for (int i = 0; i < PRESSURE_COUNT; i++)
        (void)fprintf(run->out, " %s %s", pressure_name(i),
                      format_ratio(scale_u64(run->pressure_us[i], PPM, run->elapsed_us)).s);
    (void)fputs("\ndecisions:", run->out);
    for (int i = 0; i < REASON_COUNT; i++)
        if (run->decisions[i])
            (void)fprintf(run->out, " %s %" PRIu64, reason_name(i), run->decisions[i]);
    (void)fputc('\n', run->out);
}

int replay(FILE *in, const char *name, const struct policy_config *config, bool verbose, FILE *out,
           struct error *err)
{
    struct run run = {.config = config, .verbose = verbose, .out = out};

    pool_plan_init(&run.pool);
    int result = recording_play(in, name, play, &run, err);
    free_guests(&run.list);
    if (result == 0)
        print_totals(&run);
    return result;
}
