/* The one table of the agent's settings and flags. */
#pragma once

#include "agent/policy/config.h"

extern const struct config_schema agent_schema;
