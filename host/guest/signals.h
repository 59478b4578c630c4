/* The boundary at which a guest's word is checked, and turned into the policy's signals. */
#pragma once

#include "host/policy/policy.h"
#include "host/virt/call.h"
#include "proto/messages.h"

/* Makes unknown every gauge that cannot be true of a guest of this size. */
void report_discard_absurd(struct report *report, uint64_t maximum_bytes);

void signals_from_report(const struct report *report, uint64_t maximum_bytes, uint64_t size_bytes,
                         uint64_t now_us, struct guest_signals *signals);

/* earlier is the sample before, for the rates. The balloon must have been still between them. */
void signals_from_stats(const struct balloon_stats *stats, const struct balloon_stats *earlier,
                        uint64_t now_us, struct guest_signals *signals);

struct lease lease_from_plan(const struct guest_plan *plan, uint64_t ttl_us);
