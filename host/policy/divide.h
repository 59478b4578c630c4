/* Divides the pool: one price, then rounds of claims, each met by shares. */
#pragma once

#include "host/policy/round.h"

void divide_pool(struct round *round);
