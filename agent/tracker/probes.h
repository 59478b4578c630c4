/* Loads the BPF programs, and carries records out of the kernel. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "agent/kernel/opener.h"
#include "common/error.h"

struct probes;

struct probes *probes_open(uint64_t memory_bytes, struct error *err);
void probes_close(struct probes *probes);

struct drain_handler {
    void (*touched)(const struct touch_key *key, const struct touch *touch, void *data);
    void (*deleted)(const struct file_id *id, void *data);
    /* Some touches found no room. The filter has HEAT_LOST_WORDS; NULL means that any may be lost.
     */
    void (*lost)(const __u64 *filter, void *data);
};

/* Hands over and forgets all news. Returns how full the kernel's map of touches was, in ppm. */
uint64_t probes_drain(struct probes *probes, const struct drain_handler *handler, void *data);

/* Whether the programs run. They attach all the same when kernel.ftrace_enabled is 0. */
bool probes_are_live(const struct probes *probes);

/* Whether the hook on reads could be attached again, once it was detached. */
bool probes_can_doze(const struct probes *probes);
/* Calls of read() and its like by all tasks so far, or UNKNOWN. It falls if a count is lost. */
uint64_t probes_count_calls(const struct probes *probes);
/* Attaches or detaches the hook on reads. Returns 0 or a negative errno. */
int probes_watch_reads(struct probes *probes, bool watch);

/* Accesses that found the map full, since the programs were loaded. */
uint64_t probes_drops(const struct probes *probes);
uint64_t probes_memory_bytes(const struct probes *probes);

/* Whether files on btrfs can be told apart. It looks again, since the module may be new. */
bool probes_know_subvolumes(struct probes *probes);
bool probes_see_metadata(const struct probes *probes);

/* Moves on to the next superblock, or from all zeroes to the first. */
int probes_next_filesystem(struct probes *probes, struct filesystem_sighting *filesystem);

/* Takes the census one short batch further. The sightings last until the next call. */
const struct sighting *probes_census(struct probes *probes, struct census_cursor *cursor);

/* How many there have been in any namespace. The end of a namespace counts as one. */
uint64_t probes_unmounts(const struct probes *probes);

/* Any thread may call these two. */
struct guide probes_guide(struct probes *probes);
int probes_measure(struct probes *probes, struct range_query *query);

/* Any one thread at a time may call this. */
int probes_read_page_table(const struct probes *probes, struct table_query *query);

int probes_set_untracked(struct probes *probes, const struct file_id *ids, size_t count);
int probes_set_cgroup_ranks(struct probes *probes, const uint64_t *ids, const uint8_t *ranks,
                            size_t count);
