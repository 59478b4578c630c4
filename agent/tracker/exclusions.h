/* The files and mounts that the tracker leaves alone: from the config, and switched at run time. */
#pragma once

#include <stdbool.h>

#include "agent/tracker/tracker.h"
#include "common/worker.h"

struct exclusions *exclusions_new(struct workers *workers, const struct agent_config *config,
                                  struct tracker *const *tracker);

/* Looks the config's paths up again, on a worker thread, and tells the tracker. */
void exclusions_refresh(struct exclusions *exclusions);

/* Overrides the config for one file or filesystem, until the agent stops. */
int exclusions_switch(struct exclusions *exclusions, const struct file_id *id, bool tracked);
