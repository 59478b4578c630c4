/* A modelled guest under the agent's real policy, with the real heat table over its page cache. */
#pragma once

#include "agent/heat/doze.h"
#include "agent/policy/decide.h"
#include "agent/policy/rates.h"
#include "tests/sim/agent/load.h"

#define GUEST_READERS 4
#define SLICE_US (25 * MSEC)
#define SIM_EPOCH_US (10000 * SEC)

struct sim_guest {
    /* What a scenario sets, and may change as it runs. */
    uint64_t maximum_bytes;
    uint64_t target_bytes; /* of its balloon */
    uint64_t heap_bytes;   /* anonymous, with no swap to go to */
    bool unmovable; /* its cache is a block device's, whose free pages a balloon takes last */
    bool uncounted; /* it reads through io_uring, which no task's count shows */
    bool has_agent;
    struct agent_config config;
    struct reader readers[GUEST_READERS];
    size_t reader_count;

    struct cache cache;
    uint64_t now_us;
    uint64_t size_bytes;
    uint64_t resident_bytes; /* of its memory, on the host */
    uint64_t freed_at_us;

    struct heat_table table;
    struct heat_context context;
    struct survey survey;
    struct doze doze;
    struct reading reading;
    struct rate_meter rates;
    struct snapshot snapshot;
    struct policy_state policy;
    uint64_t cycle_due_us;
    uint64_t census_due_us;
    uint64_t census_stolen_bytes;
    uint64_t forget_due_us;
};

struct sim_guest *guest_create(uint64_t maximum_bytes);
void guest_destroy(struct sim_guest *guest);

/* Adds a file of this size, or goes on with the last one if it is 0. */
struct reader *guest_add_reader(struct sim_guest *guest, uint64_t file_bytes, struct reader reader,
                                double per_s);

void guest_run(struct sim_guest *guest, uint64_t time_us);
void guest_set_size(struct sim_guest *guest, uint64_t size_bytes); /* at once */

void guest_restart_agent(struct sim_guest *guest);
void guest_lease(struct sim_guest *guest, const struct lease *lease);
void guest_report(struct sim_guest *guest, struct report *report);
uint64_t guest_host_bytes(const struct sim_guest *guest);

/* The cache that a guest of this size has room for. */
uint64_t guest_cache_room(uint64_t size_bytes);
