/* Reads the guest into a snapshot, and the snapshot into a report. */
#pragma once

#include "agent/agent.h"

int observe(struct agent *agent);
void observe_report(const struct agent *agent, struct report *report);
