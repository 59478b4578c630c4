/* The heat tracker at work: drains the kernel's counts into the table, and takes the census. */
#pragma once

#include "agent/heat/choose.h"
#include "agent/heat/doze.h"
#include "agent/kernel/cgroup.h"
#include "agent/kernel/opener.h"
#include "agent/policy/gate.h"
#include "agent/tracker/stuck.h"
#include "common/loop.h"

#define MAX_UNTRACKED 256

struct census {
    bool running;
    bool whole; /* no walk was lost */
    size_t at;  /* in the list of filesystems */
    struct census_cursor cursor;
    uint64_t seen_bytes; /* in the files of disks */
    uint64_t excluded_bytes;
    uint64_t cost_us;
    uint64_t ended_us;
    struct memory began_with;
    struct timer *timer;
};

struct tracker {
    struct probes *probes;
    unsigned borrowers; /* jobs on other threads that use the probes, and keep the tracker open */
    struct heat_table table;
    struct heat_context context;
    struct heat_traffic traffic;
    struct survey survey;
    struct doze doze;
    bool roused;        /* the doze must end at the next update */
    uint64_t paused_us; /* for which the guest got no CPU; the table's clock leaves that out */
    uint64_t drained_paused_us; /* the same, at the last drain */
    uint64_t survey_due_us;     /* 0 when it is known to be stale */
    uint64_t forgot_at_us;
    uint64_t kernel_drops;
    uint64_t fullness_ppm; /* of the kernel's map at the last drain */
    uint64_t foreign_bytes;
    uint64_t excluded_bytes;
    uint64_t cache_bytes;
    struct filesystems filesystems;
    struct stuck stuck;
    int mounts_watch;
    bool mounts_changed; /* since the filesystems were listed */
    uint64_t unmounts;   /* when one of them was last out of reach */
    bool deaf;           /* its programs do not run, so their silence means nothing */
    bool counted;        /* a census has ended */
    struct census census;
    struct file_id untracked[MAX_UNTRACKED];
    size_t untracked_count;
};

struct tracker *tracker_open(struct loop *loop, uint32_t max_ranges, uint64_t memory_bytes,
                             struct error *err);
void tracker_close(struct tracker *tracker);

/* Brings the traffic and the survey up to date. hurried: memory is short, so haste is worth CPU. */
void tracker_update(struct tracker *tracker, const struct agent_config *config,
                    const struct snapshot *snapshot, const struct terms *terms, bool hurried);

/* The time now, on the table's clock. */
uint64_t tracker_now_us(const struct tracker *tracker);

/* The last time at which it knew of all reads. Whoever asks wants to see more, so a doze ends. */
uint64_t tracker_look_us(struct tracker *tracker);

/* How soon it must be updated again, so that the kernel's map does not fill. */
uint64_t tracker_patience_us(const struct tracker *tracker);

bool tracker_ignores(const struct tracker *tracker, const struct file_id *id);
void tracker_give_up(struct tracker *tracker, uint32_t device); /* until the mounts change */
void tracker_set_untracked(struct tracker *tracker, const struct file_id *ids, size_t count);
void tracker_set_ranks(struct tracker *tracker, const struct cgroup_ranks *ranks);
