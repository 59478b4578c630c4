/* The socket on which `ebb-agent heat` and `status` reach the agent. It also bars a second agent.
 */
#pragma once

#include "agent/serve/server.h"

struct local;

/* Returns -EADDRINUSE if another agent has it. */
int local_open(struct server *server, struct local **opened, struct error *err);
void local_close(struct local *local); /* takes NULL */
