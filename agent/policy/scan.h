/*
 * What the scans of page tables share. Each pass finds what was not touched since the pass before
 * and marks the rest, so passes a cold age apart give an exact verdict.
 */
#pragma once

#include "agent/policy/parts.h"

#define WORTH_A_SCAN_BYTES (24 * MIB)

bool scan_has_marks(const struct scan_state *scan);
bool scan_marks_are_sound(const struct decision *d, const struct scan_state *scan);
bool scan_is_due(const struct decision *d, const struct scan_state *scan);
bool scan_within_budget(const struct decision *d, const struct scan_state *scan);

/* Of these enum page_kinds, those that may be evicted now. */
unsigned takeable(const struct decision *d, unsigned kinds);

/* Has the mappings engine judge by its marks, and evict what the order says to take. */
void order_judgement(struct decision *d, struct order order);

void scan_begin(const struct decision *d, struct scan_state *scan, enum scan_stage stage);
void scan_charge_step(const struct decision *d, struct scan_state *scan,
                      const struct outcome *outcome);
void scan_owe_swap_cache(struct decision *d, const struct scan_state *scan);
void scan_end(const struct decision *d, struct scan_state *scan);

/* Forgets the marks, and holds the next pass back. */
void scan_fail(const struct decision *d, struct scan_state *scan);
