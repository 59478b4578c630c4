/*
 * Shows the reply to __ebb_heat to a person, the same in the guest and on the host.
 *
 * With the argument `limit` (files in each list) the reply is {hottest: [FILE], coldest: [FILE],
 * tracked_files, tracked_ranges, drops}. With `path` it is one FILE that also has size_bytes,
 * range_bytes and ranges: [{offset_bytes, temperature, cached_bytes, age_us}].
 *
 * A FILE has path (through text_escape), temperature (0 to 100), cached_bytes, reads, writes and
 * age_us, and where they are known read_age_us, write_age_us, read_gap_us and write_gap_us.
 */
#pragma once

#include <stdio.h>

#include "proto/json.h"

/* The reply may come from a hostile guest: any shape is safe, and so is any text. */
void heat_view_print(json_object *reply, FILE *out);
