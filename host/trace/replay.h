/* Runs the policy over a recording, and prints what it decides. */
#pragma once

#include <stdio.h>

#include "common/error.h"
#include "host/policy/policy.h"

/* name is for errors. With verbose, each balloon step and change of a lease is printed too. */
int replay(FILE *in, const char *name, const struct policy_config *config, bool verbose, FILE *out,
           struct error *err);
