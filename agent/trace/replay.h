/* Runs the policy over a recording, and says where it now decides otherwise. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "common/error.h"

/* Prints each change of activity and each difference, or with verbose every plan. */
int trace_replay(FILE *in, const char *name, bool verbose, FILE *out, struct error *err);
