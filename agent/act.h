/* Carries out a plan. What can block goes to a worker thread. */
#pragma once

#include "agent/agent.h"

void act(struct agent *agent, const struct plan *plan);
