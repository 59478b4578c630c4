/*
 * The agent's recording. Each line has what changed in the snapshot since the line before, and a
 * summary of the plan. The first of a run, and the first after a reload or a gap, has all of it and
 * the config. No line names a file or a process.
 */
#pragma once

#include "agent/policy/decide.h"

#define AGENT_TRACE_VERSION 1

/* One end of a recording. Zeroed, it is the start of a run. */
struct trace {
    uint64_t lines;
    bool continues; /* the other end has the config, and the last snapshot */
    struct snapshot snapshot;
};

struct plan_text {
    char s[512];
};

/* All that a plan changes, in a line. Empty if that is nothing. */
struct plan_text plan_summary(const struct plan *plan);

json_object *trace_encode(struct trace *trace, const struct agent_config *config,
                          const struct snapshot *snapshot, const struct plan *plan);

/* Applies a line to the trace's snapshot and to the config. trace->lines is 1 if a run began. */
int trace_decode(json_object *line, struct trace *trace, struct agent_config *config,
                 struct error *err);
