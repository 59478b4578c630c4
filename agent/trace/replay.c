#include "agent/trace/replay.h"

#include <inttypes.h>
#include <string.h>

#include "agent/trace/trace.h"
#include "common/text.h"
#include "proto/recorder.h"

struct run {
    bool verbose;
    FILE *out;
    struct trace trace;
    struct agent_config config;
    struct policy_state policy;
    enum activity activity;
    uint64_t began_us;
    uint64_t snapshots;
    uint64_t differences;
    uint64_t skipped;
};

static int play(json_object *line, void *data, struct error *err)
{
    struct run *run = data;
    const struct snapshot *snapshot = &run->trace.snapshot;
    struct plan plan;
    struct plan_text recorded;
    int result = trace_decode(line, &run->trace, &run->config, err);
    if (result < 0)
        return result;
    if (!run->trace.continues) {
        run->skipped++;
        return 0;
    }
    if (run->trace.lines == 1 || !run->snapshots) {
        run->policy = (struct policy_state){0};
        run->began_us = snapshot->now_us;
    }
    decide(&run->config, &run->policy, snapshot, &plan);

    struct plan_text now = plan_summary(&plan);
    text_escape(json_get_text(line, "plan", ""), recorded.s, sizeof(recorded.s));
    bool differs = strcmp(now.s, recorded.s) != 0;
    bool news = *plan.reason && plan.activity != run->activity;
    if (differs || news || (run->verbose && *now.s))
        (void)fprintf(run->out, "%9.1fs  %s%s%s [%s]\n",
                      (double)sub_u64(snapshot->now_us, run->began_us) / SEC,
                      activity_name(plan.activity), *plan.reason ? ": " : "", plan.reason, now.s);
    if (differs)
        (void)fprintf(run->out, "%12srecorded: [%s]\n", "", recorded.s);
    run->activity = *plan.reason ? plan.activity : run->activity;
    run->snapshots++;
    run->differences += differs;
    return 0;
}

int trace_replay(FILE *in, const char *name, bool verbose, FILE *out, struct error *err)
{
    struct run run = {.verbose = verbose, .out = out};
    int result = recording_play(in, name, play, &run, err);
    if (result < 0)
        return result;
    (void)fprintf(out, "\n%" PRIu64 " snapshots, %" PRIu64 " decided otherwise than recorded\n",
                  run.snapshots, run.differences);
    if (run.skipped)
        (void)fprintf(out, "%" PRIu64 " more were skipped, since a line before them is missing\n",
                      run.skipped);
    return 0;
}
