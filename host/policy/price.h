/* The one price that clears the pool, and what each guest asks for at a price. */
#pragma once

#include "host/policy/round.h"

/* Slack below the watermark is worth as little as data that has sat unused for a minute. */
#define WATERMARK_STEP 5.0

void price_read_terms(struct guest_demand *demand);
void price_take_curve(const struct policy_config *config, struct policy_guest *guest);

/* What the guest would give up at this step of the price, and what it would buy. */
uint64_t price_spare_bytes(const struct policy_guest *guest, double step);
uint64_t price_missing_bytes(const struct policy_guest *guest, double step);

/* What it misses and has a real use for, whether or not its agent has a curve. */
uint64_t price_lacking_bytes(const struct policy_guest *guest);

/* Fills in the demand at this step of the price. */
void price_demand(struct policy_guest *guest, double step);

/* Finds the lowest price at which the demand fits, and leaves each guest's demand at it. */
void set_price(struct round *round);

/* The cold age that goes with a price, for memory that only scans can judge; or UNKNOWN. */
uint64_t price_cold_age_us(const struct policy_config *config, uint64_t price);
