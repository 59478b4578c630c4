/* The lines in which two texts differ. */
#pragma once

#include "proto/json.h"

/*
 * Adds to the list lines each line that changed, behind "- " or "+ ", and its neighbours behind
 * two spaces. A line "  ..." stands for those left out in between.
 */
int diff_lines(const char *before, const char *after, json_object *lines);
