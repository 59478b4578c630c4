/* Room that is kept free in the pool for a guest about to start or migrate in. */
#pragma once

#include "host/roster.h"

#define RESERVATIONS_MOST 64

/* error is NULL when the room is there. */
typedef void (*reserve_fn)(const char *error, void *data);

struct reservation {
    uint64_t bytes;
    uint64_t hold_us;
    uint64_t asked_us;
    uint64_t deadline_us; /* to be met by while fn is set, and to end at after that */
    uint64_t best_bytes;  /* the most that was free for it */
    uint64_t left_bytes;  /* what new guests have not yet taken */
    reserve_fn fn;
    void *data;
};

struct reservations {
    struct reservation list[RESERVATIONS_MOST];
    size_t count;
};

/* Calls fn exactly once, unless this fails or the request is cancelled. */
int reserve_add(struct reservations *reservations, const struct pool_plan *pool,
                const struct reservation *request, struct error *err);
void reserve_cancel(struct reservations *reservations, const void *data);
void reserve_clear(struct reservations *reservations);

uint64_t reserve_total(const struct reservations *reservations);

/* What the policy must keep free. It is a little more while a request waits, to be sure of it. */
uint64_t reserve_demand(struct reservations *reservations, const struct roster *roster,
                        const struct pool_plan *pool);

/* Answers the requests that are met or have run out of time, and ends old reservations. */
void reserve_review(struct reservations *reservations, const struct pool_plan *pool);
