#include "host/trace/replay.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "common/cleanup.h"
#include "common/text.h"
#include "host/history.h"
#include "host/trace/trace.h"

struct player {
    struct policy_guest policy; /* first, so that the policy's pointers are players too */
    struct history history;
    char *name;
};

struct cast {
    struct policy_guest **guests;
    size_t count;
};

struct run {
    const struct policy_config *config;
    bool verbose;
    FILE *out;
    struct cast cast;
    struct pool_plan pool;
    uint64_t elapsed_us;
    uint64_t snapshots;
    uint64_t decisions[REASON_COUNT];
    uint64_t pressure_us[PRESSURE_COUNT];
    uint64_t peak_used_bytes;
    uint64_t peak_savable_bytes;
};

static void dismiss(struct cast *cast)
{
    for (size_t i = 0; i < cast->count; i++) {
        struct player *player = (struct player *)cast->guests[i];
        if (player)
            free(player->name);
        free(player);
    }
    free(cast->guests);
    *cast = (struct cast){0};
}

/* Guests keep their order from one snapshot to the next, so the search starts at hint. */
static struct player *take_player(struct cast *cast, size_t hint, const char *name,
                                  uint64_t found_us)
{
    for (size_t i = 0; i < cast->count; i++) {
        struct policy_guest **slot = &cast->guests[(hint + i) % cast->count];
        struct player *player = (struct player *)*slot;
        if (player && player->policy.seen.found_us == found_us && strcmp(player->name, name) == 0) {
            *slot = NULL;
            return player;
        }
    }
    struct player *player = calloc(1, sizeof(*player));
    char *copy = strdup(name);
    if (!player || !copy) {
        free(player);
        free(copy);
        return NULL;
    }
    policy_guest_init(&player->policy);
    player->name = copy;
    return player;
}

static int recast(struct cast *cast, json_object *guests, struct error *err)
{
    size_t count = json_object_array_length(guests);
    struct cast fresh = {calloc(count + 1, sizeof(struct policy_guest *)), 0};
    int result = fresh.guests ? 0 : error_set(err, -ENOMEM, "out of memory");

    for (size_t i = 0; i < count && fresh.guests && result == 0; i++) {
        struct guest_snapshot seen;
        const char *name;
        result = trace_decode_guest(json_object_array_get_idx(guests, i), &name, &seen, err);
        struct player *player = result == 0 ? take_player(cast, i, name, seen.found_us) : NULL;
        if (player) {
            player->policy.seen = seen;
            fresh.guests[fresh.count++] = &player->policy;
        } else if (result == 0) {
            result = error_set(err, -ENOMEM, "out of memory");
        }
    }
    dismiss(cast);
    *cast = fresh;
    return result;
}

static void print_decisions(struct run *run)
{
    for (size_t i = 0; i < run->cast.count; i++) {
        struct player *player = (struct player *)run->cast.guests[i];
        enum news news = history_note(&player->history, run->config, &player->policy, &run->pool);
        char name[256];

        run->decisions[player->policy.plan.reason] += news != NEWS_NONE;
        if (news == NEWS_MAJOR || (news == NEWS_MINOR && run->verbose))
            (void)fprintf(run->out, "%9.1fs  %s: %s\n", (double)run->elapsed_us / SEC,
                          text_escape(player->name, name, sizeof(name)),
                          decision_summary(history_get(&player->history, 0)).s);
    }
}

static int play(struct run *run, const char *text, struct error *err)
{
    AUTO_JSON json_object *line = json_tokener_parse(text);
    struct host_snapshot host;
    json_object *guests;

    int result = trace_decode_host(line, &host, &guests, err);
    if (result < 0)
        return result;

    /* The clock starts again when the host reboots, and so does the policy. */
    if (host.now_us < run->pool.decided_us) {
        dismiss(&run->cast);
        pool_plan_init(&run->pool);
    } else {
        run->elapsed_us += host.now_us - run->pool.decided_us;
        run->pressure_us[run->pool.pressure] += host.now_us - run->pool.decided_us;
    }
    result = recast(&run->cast, guests, err);
    if (result < 0)
        return result;

    policy_decide(run->config, &host, run->cast.guests, run->cast.count, &run->pool);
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
    AUTO_FREE char *text = NULL;
    size_t size = 0;
    ssize_t length;
    struct error cause;
    int result = 0;

    pool_plan_init(&run.pool);
    /* A last line without its newline is one that ebbd is still writing. */
    while (result == 0 && (length = getline(&text, &size, in)) > 0 && text[length - 1] == '\n')
        result = play(&run, text, &cause);
    dismiss(&run.cast);

    if (result < 0)
        return error_set(err, result, "%s:%" PRIu64 ": %s", name, run.snapshots + 1, cause.text);
    if (run.snapshots == 0)
        return error_set(err, -ENODATA, "%s: no snapshot; make a recording with --record FILE",
                         name);
    print_totals(&run);
    return 0;
}
