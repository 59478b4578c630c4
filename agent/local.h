/* The socket on which `ebb-agent heat` and `status` reach the agent. It also bars a second agent.
 */
#pragma once

#include "agent/agent.h"

#define LOCAL_SOCKET "agent.sock" /* in state_dir, for root only: it tells file names */

int local_open(struct agent *agent, struct error *err);
void local_close(struct agent *agent);
