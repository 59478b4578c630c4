/* `ebb-agent status` and `ebb-agent heat`: they ask the running agent. */
#pragma once

#include <stdbool.h>

bool is_client_command(const char *word);

/* argv[0] is the command. Returns the exit status. */
int client_main(int argc, char **argv);
