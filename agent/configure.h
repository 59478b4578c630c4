/* Brings what takes setting up in line with the config: the tracker, the engines and zram. */
#pragma once

#include "agent/agent.h"

void configure(struct agent *agent);
void configure_ranks(struct agent *agent);
void unconfigure(struct agent *agent);
