/* Which parts of a mapping that is in use are cold. Pure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The pages of one page table. */
struct table_use {
    uint16_t present;
    uint16_t used; /* since their accessed bits were cleared */
};

struct stretch {
    size_t first;
    size_t end;
};

/* Moves on to the next cold stretch of tables. Zero it to begin. */
bool next_cold_stretch(const struct table_use *tables, size_t count, struct stretch *stretch);
