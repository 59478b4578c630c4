/* ebb's own messages: the report, the lease and the subscription. See docs/protocol.md. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/curve.h"
#include "common/error.h"
#include "common/units.h"
#include "proto/account.h"
#include "proto/json.h"

#define EBB_CHANNEL "org.ebb.agent.0"
#define EBB_PROTOCOL_VERSION 1

#define COMMAND_REPORT "__ebb_report"       /* returns a fresh report */
#define COMMAND_LEASE "__ebb_lease"         /* takes a lease, and acts on it at once */
#define COMMAND_SUBSCRIBE "__ebb_subscribe" /* takes a subscription, and returns a report */
#define COMMAND_HEAT "__ebb_heat"           /* takes limit or path; see proto/heat_view.h */
#define EVENT_REPORT "__ebb_report"         /* carries a report, once each interval */
#define EVENT_PRESSURE "__ebb_pressure"     /* carries a report, as soon as the guest stalls */

/*
 * X(name, kind, help) for each figure in a report. A name ends in its unit. A COUNTER never falls
 * while one agent runs. Any figure may be UNKNOWN, and is then left off the wire.
 */
#define REPORT_FIGURES(X)                                                                          \
    X(uptime_us, GAUGE, "Time since the guest booted.")                                            \
    X(total_bytes, GAUGE, "Memory that the guest's kernel manages, the balloon included.")         \
    X(balloon_bytes, GAUGE, "Memory in the balloon.")                                              \
    X(free_bytes, GAUGE, "Free memory.")                                                           \
    X(available_bytes, GAUGE, "Memory that programs could take without swapping.")                 \
    X(used_bytes, GAUGE, "Memory that is neither free, nor file cache, nor in the balloon.")       \
    X(cache_bytes, GAUGE, "File cache, without tmpfs and shared memory.")                          \
    X(anon_bytes, GAUGE, "Anonymous memory, tmpfs and shared memory.")                             \
    X(pinned_bytes, GAUGE, "Memory that cannot be evicted: below this the guest runs out.")        \
    X(dirty_bytes, GAUGE, "File cache that waits to be written.")                                  \
    X(writeback_bytes, GAUGE, "Memory that is being written.")                                     \
    X(swap_total_bytes, GAUGE, "Swap space.")                                                      \
    X(swap_used_bytes, GAUGE, "Swap space in use.")                                                \
    X(working_set_bytes, GAUGE, "Program and file data in use, resident or not, without streams.") \
    X(cold_bytes, GAUGE, "Resident memory that has been unused for the cold age.")                 \
    X(reclaimable_bytes, GAUGE, "Cold memory that the agent can evict.")                           \
    X(streamed_bytes, GAUGE, "File cache that was read or written once, in sequence.")             \
    X(loop_bytes, GAUGE, "Length of a stream that reads the same data again, or 0.")               \
    X(wanted_bytes, GAUGE, "Data used in the last seconds that is no longer resident.")            \
    X(stranded_bytes, GAUGE, "Free memory in blocks too small for free page reporting.")           \
    X(advice_bytes, GAUGE, "Memory that following the agent's advice would free.")                 \
    X(gain_bytes_per_s, GAUGE, "Disk reads that more memory would have prevented.")                \
    X(stream_bytes_per_s, GAUGE, "Disk reads that more memory would not have prevented.")          \
    X(stall_ppm, GAUGE, "Part of the last second in which a task waited for memory.")              \
    X(reread_ppm, GAUGE, "Part of the last minute's reads that ebb sent to the disk.")             \
    X(cold_age_us, GAUGE, "The cold age in force.")                                                \
    X(swappiness, GAUGE, "The guest's vm.swappiness.")                                             \
    X(reporting_order, GAUGE, "The smallest order of free block that is reported.")                \
    X(heat_ranges, GAUGE, "File ranges that the heat tracker follows.")                            \
    X(agent_resident_bytes, GAUGE, "Memory that the agent takes, its BPF maps included.")          \
    X(stall_us, COUNTER, "Time in which a task waited for memory.")                                \
    X(refault_file_bytes, COUNTER, "File data read again after an eviction.")                      \
    X(refault_anon_bytes, COUNTER, "Anonymous memory read back from swap.")                        \
    X(read_bytes, COUNTER, "Data that programs read from tracked files, cached or not.")           \
    X(reread_bytes, COUNTER, "Data read from disk or swap because ebb had taken it.")              \
    X(oom_kills, COUNTER, "Processes that the guest's kernel killed for lack of memory.")          \
    X(moved_bytes, COUNTER, "Memory that the guest's kernel copied, to make larger blocks.")       \
    X(tried_bytes, COUNTER, "Memory that the agent tried to reclaim.")                             \
    X(reclaimed_bytes, COUNTER, "Memory that the agent freed inside the guest.")                   \
    X(quota_exceeds, COUNTER, "Times that reclaim ran into its quota.")                            \
    X(backoffs, COUNTER, "Times that reclaim paused for refaults or stall.")                       \
    X(heat_reclaimed_bytes, COUNTER, "Memory freed by evicting file ranges by name.")              \
    X(damon_reclaimed_bytes, COUNTER, "Memory freed by DAMON.")                                    \
    X(mappings_reclaimed_bytes, COUNTER, "Memory freed by paging out unused mappings.")            \
    X(lru_reclaimed_bytes, COUNTER, "Memory freed through memory.reclaim.")                        \
    X(damon_tried_regions, COUNTER, "Regions that DAMON tried to reclaim.")                        \
    X(damon_reclaimed_regions, COUNTER, "Regions in which DAMON found cold memory.")               \
    X(sort_hot_tried_regions, COUNTER, "Hot regions that LRU sorting tried to promote.")           \
    X(sort_hot_tried_bytes, COUNTER, "Hot memory that LRU sorting tried to promote.")              \
    X(sort_hot_regions, COUNTER, "Hot regions that LRU sorting promoted.")                         \
    X(sort_hot_bytes, COUNTER, "Hot memory that LRU sorting promoted.")                            \
    X(sort_hot_quota_exceeds, COUNTER, "Times that promotion ran into its quota.")                 \
    X(sort_cold_tried_regions, COUNTER, "Cold regions that LRU sorting tried to demote.")          \
    X(sort_cold_tried_bytes, COUNTER, "Cold memory that LRU sorting tried to demote.")             \
    X(sort_cold_regions, COUNTER, "Cold regions that LRU sorting demoted.")                        \
    X(sort_cold_bytes, COUNTER, "Cold memory that LRU sorting demoted.")                           \
    X(sort_cold_quota_exceeds, COUNTER, "Times that demotion ran into its quota.")                 \
    X(rewarmed_bytes, COUNTER, "Hot file data read back in after a squeeze.")                      \
    X(heat_drops, COUNTER, "Accesses and ranges that the heat tracker had no room for.")           \
    X(compactions, COUNTER, "Times that the agent compacted memory.")                              \
    X(compaction_cpu_us, COUNTER, "CPU time spent on that compaction.")                            \
    X(low_order_us, COUNTER, "Time for which the agent kept the reporting order lowered.")         \
    X(agent_cpu_us, COUNTER, "CPU time of the agent and its kernel thread.")

enum figure_kind {
    FIGURE_GAUGE,
    FIGURE_COUNTER,
};

/* The same list as data, for code that walks it. */
struct report_figure {
    const char *name;
    enum figure_kind kind;
    const char *help;
    size_t offset; /* in struct report */
};
extern const struct report_figure report_figures[];
extern const size_t report_figure_count;

/* The ages at which idle memory is reported: 0.5, 1, 2, 5, 10, 20, 40 s, 1, 2, 5, 15, 60 min. */
#define REPORT_AGE_COUNT 12
extern const uint64_t report_ages_us[REPORT_AGE_COUNT];

/* UNKNOWN is a term left to the guest, so a budget that is switched off is the whole. */
#define REREAD_BUDGET_OFF PPM

enum tristate {
    TRISTATE_UNKNOWN,
    TRISTATE_NO,
    TRISTATE_YES,
};

struct report {
#define X(name, kind, help) uint64_t name;
    REPORT_FIGURES(X)
#undef X
    /* Evictable resident memory unused for at least report_ages_us[i]. It never rises with i. */
    uint64_t idle_bytes[REPORT_AGE_COUNT];
    struct curve curve;
    struct account account;
    enum tristate has_balloon; /* a balloon device with its driver bound */
    enum tristate free_page_reporting;
    enum tristate deflate_on_oom;
    enum tristate dry_run;
    /* Decoding passes these through text_escape. Empty means unknown. */
    char agent_version[32];
    char engine[48];         /* the engines in use, such as "heat+damon" */
    char engine_reason[384]; /* why the others are not */
    char roles[96];          /* which of them judges which kind of memory */
    char activity[32];       /* what reclaim is doing, such as "idle" or "backoff" */
    char not_followed[384];  /* the filesystems whose cache has no age, and why */
    char stuck_devices[192]; /* those that do not answer, so that their cache stays */
    char hotplug[16];        /* what becomes of plugged memory, under a lease that plugs */
    char advice[192];        /* the one change that would free the most */
};

/* What the host asks of a guest. UNKNOWN leaves a term to the guest's own config. */
struct lease {
    uint64_t cold_age_us;
    uint64_t stall_budget_ppm;
    uint64_t footprint_bytes; /* for used_bytes + cache_bytes, as the guest counts them */
    uint64_t ttl_us;          /* required; 0 ends the lease in force */
    bool hold;                /* suspend reclaim, as during a migration; named as on the wire */
    uint64_t reread_budget_ppm;
    bool enforced;         /* a balloon follows if the footprint is not kept */
    uint64_t price_ppm;    /* of files that have gone quiet, what is worth less is cold */
    uint64_t price_age_us; /* but only once it is this old; 0 leaves that to the guest */
    bool plugs;            /* the host plugs memory, which the agent is to bring online */
};

/* It lasts until the host disconnects or sends a reset byte. */
struct subscription {
    uint64_t interval_us; /* 0 ends it */
};

void report_clear(struct report *report); /* everything unknown */

/*
 * Encoders add the version. Decoders take any version and ignore members that they do not know.
 * In a report, an unfit figure (negative, fractional, of another type) becomes UNKNOWN; in a lease
 * or a subscription it is an error.
 */
json_object *report_encode(const struct report *report);
int report_decode(json_object *json, struct report *report, struct error *err);
json_object *curve_encode(const struct curve *curve);      /* NULL if it is unknown */
void curve_decode(json_object *json, struct curve *curve); /* unknown unless it is whole */
json_object *lease_encode(const struct lease *lease);
int lease_decode(json_object *json, struct lease *lease, struct error *err);
json_object *subscription_encode(const struct subscription *subscription);
int subscription_decode(json_object *json, struct subscription *subscription, struct error *err);
