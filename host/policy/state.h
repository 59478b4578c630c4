/*
 * The policy's settings, and what each of its stages leaves behind. A stage reads the whole guest,
 * and can write only its own part. Sizes are the host's memory unless they say "size".
 */
#pragma once

#include "host/policy/snapshot.h"
#include "host/policy/words.h"

#define FLICKER_PART 128 /* the cost of an idle guest flickers by about one part in so many */

struct policy_config {
    uint64_t pool_bytes;         /* UNKNOWN: follow the host */
    uint64_t host_reserve_bytes; /* UNKNOWN: from the host's size */
    uint64_t watermark_ppm;
    uint64_t cold_age_us;
    uint64_t min_cold_age_us;
    uint64_t reread_budget_ppm; /* UNKNOWN: off */
    uint64_t stall_budget_ppm;
    uint64_t tier_budget_ppm; /* of its resident memory, that may come back in a minute */
    uint64_t floor_ppm;
    uint64_t boot_grace_us;
    uint64_t agentless_grace_us;
};

/* What ebb may do to the guest. */
struct standing {
    enum guest_state state;
    bool leased;    /* it takes a lease */
    bool steerable; /* ebb may move its balloon, when nobody else does */
    bool ballooned; /* and nobody does */
};

/* The guest's terms, with the defaults filled in. */
struct bounds {
    uint64_t floor_size_bytes;
    uint64_t own_size_bytes;     /* the operator's size */
    uint64_t ceiling_size_bytes; /* the most that it may be now; this rises as it grows */
    uint64_t limit_size_bytes;   /* the most that it may ever be */
    uint64_t margin_bytes;       /* free memory that its kernel needs */
    uint64_t shares;
    uint64_t cold_age_us;
};

enum heading {
    HEADING_STEADY,
    HEADING_GAINING,   /* it misses data that it reuses, or grows by such data or by programs */
    HEADING_STREAMING, /* it reads what more memory would not have kept */
};

struct trend {
    enum heading heading;
    bool distressed;  /* it stalls for lack of memory */
    bool fills_cache; /* by its last report, that is what it grows by */
    uint64_t growth_bytes_per_s;
    uint64_t program_growth_bytes_per_s;
    uint64_t turnover_bytes_per_s; /* what it has lately read again, or streamed */
    uint64_t gained_us;
    uint64_t streamed_us;
    uint64_t active_us; /* when it last pressed, or its cost last moved */
    uint64_t active_bytes;
    uint64_t measured_us; /* the last measurement, and the last report */
    uint64_t measured_bytes;
    uint64_t rest_bytes; /* what it cost before it began to grow */
    uint64_t reported_us;
    uint64_t reported_occupied_bytes;
    uint64_t reported_pinned_bytes;
    uint64_t reported_anon_bytes;
};

/* What became of the memory that the last squeeze returned. */
struct rebound {
    uint64_t released_us;
    uint64_t until_us; /* it is watched until then */
    uint64_t low_cost_bytes;
    uint64_t high_cost_bytes;
    uint64_t low_occupied_bytes;
    uint64_t high_occupied_bytes;
    uint64_t read_bytes;
    bool refills; /* it came back by itself, as in a guest that zeroes what it frees */
};

/* What the guest's cost is made of. */
struct estimate {
    uint64_t overhead_bytes; /* QEMU's own memory */
    uint64_t level_bytes;    /* the cost without streams and freed memory */
    uint64_t cap_bytes;      /* the cost at its ceiling */
    uint64_t occupied_size_bytes;
    uint64_t due_size_bytes;  /* the floor, or more if less would run it out of memory */
    uint64_t safe_size_bytes; /* the same, if growth that no report explains is its programs' */
    uint64_t reported_us;     /* the last report, and how things stood then */
    uint64_t reported_cost_bytes;
    uint64_t reported_occupied_bytes;
    struct curve curve; /* its own, or one made from its ages */
};

/* How far the guest may be above its own size. */
struct growth {
    uint64_t size_bytes;        /* the size that it has been allowed; 0 while it has only its own */
    uint64_t own_size_bytes;    /* from which it grew */
    uint64_t sought_size_bytes; /* the size that it would grow to, or 0 */
    uint64_t use_size_bytes;    /* the least that serves it */
    uint64_t needed_us;         /* when it last had a use for its whole size */
    uint64_t run_bytes;         /* the length of the stream that it reads */
    bool rose;                  /* in this decision */
};

struct grant {
    uint64_t bytes;
    uint64_t need_bytes;   /* what it uses or misses at the price, without growth */
    uint64_t excess_bytes; /* what it cannot give up above its share, while others go short */
    uint64_t price;        /* that it pays; 0 for none */
    bool rationed;         /* it gets clearly less than it has a use for */
    bool by_shares;        /* and less than it wants at any price */
    bool capped;           /* it streams, and gets no room for that */
    bool overdue;          /* it stays above its grant, and is charged in full */
};

struct balloon {
    bool squeezes;  /* a pulse or a hold has it in */
    bool inherited; /* the last squeeze began with a balloon that was in already */
    uint64_t began_us;
    uint64_t released_us;
    uint64_t peak_cost_bytes; /* in the last squeeze, and at its end */
    uint64_t released_cost_bytes;
    uint64_t inflated_us; /* when it was last sent further in */
    uint64_t last_size_bytes;
    uint64_t speed_bytes_per_s; /* the fastest that it has inflated */
    uint64_t moved_us;          /* when it last moved, or had nowhere to go */
    uint64_t settled_us;        /* since when it has been at its target */
    uint64_t failed_us;
    unsigned failures;
    enum guest_state failure; /* STATE_MANAGED if there is none */
};

struct pulse {
    enum depth {
        PULSE_NONE,
        PULSE_SKIM, /* over the free memory that no program would miss */
        PULSE_TRIM, /* over what the agent has just freed */
        PULSE_FULL, /* over all free memory */
    } depth;
    uint64_t trim_size_bytes;
    bool trim_failed;
};

struct tier {
    uint64_t looked_us; /* when the host's kernel last had to look at every page */
    uint64_t acted_us;
    uint64_t split_us;
    uint64_t cooling_us;        /* when much of its cache was last seen turning cold */
    uint64_t cooling_began_us;  /* since when that has been so, with no break of a cold age */
    uint64_t passed_over_bytes; /* by the kernel, as of the last look */
    uint64_t asked_bytes;       /* in a batch that has yet to be judged */
    uint64_t saved_bytes;       /* before it */
    uint64_t rest_ages;         /* cold ages to wait, after batches that saved little */
    uint64_t unsplit_bytes;     /* the least since they were last split */
    uint64_t came_back_bytes;
    uint64_t moved_bytes;
    uint64_t fresh_bytes;  /* what has just come back, and no move explains */
    uint64_t excuse_bytes; /* what has just been moved, and has not been seen to come back */
    uint64_t stale_bytes;  /* the part of either that was there at the last sweep */
    uint64_t swept_us;
    uint64_t debt_bytes;
    bool ran_out; /* the last batch found no more idle pages */
    bool braked;
};

struct hold {
    enum grip {
        HOLD_NONE,
        HOLD_CLOSING, /* on its way to the grant, over memory in use */
        HOLD_CLOSED,  /* it stays there, since the guest would fill more at once */
    } grip;
    uint64_t short_us;   /* since when the guest has been granted less than it needs */
    uint64_t pressed_us; /* when it would last have filled more */
    bool lease_failed;   /* it closed on a guest whose agent had time, and was over its footprint */
    bool introduced;     /* the balloon that it came with has been looked at */
};

struct plug_failure {
    uint64_t at_us;
    unsigned count; /* in a row */
};

struct plugging {
    uint64_t last_plugged_bytes;
    uint64_t last_arrived_bytes;
    uint64_t moved_us;   /* when either last changed */
    uint64_t leaving_us; /* when memory was last on its way out */
    bool leaving;        /* the guest's figures swing by what it is taking apart */
    struct plug_failure in;
    struct plug_failure out;
};

/* Each means has one member. */
struct enforcement {
    uint64_t over_us; /* since when the guest has cost more than its grant */
    struct pulse pulse;
    struct tier tier;
    struct hold hold;
    struct balloon balloon;
    struct plugging plug;
};

/* A guest that thrashes at the most that it may be, beside room in the pool. */
struct shortfall {
    uint64_t began_us;
    uint64_t seen_us;
    uint64_t size_bytes; /* that would end it */
};

/* Which of a guest's huge pages on the host are to become small ones. */
enum split {
    SPLIT_NONE,
    SPLIT_HOLLOW, /* those of which the guest has returned a part */
    SPLIT_ALL,
};

struct guest_plan {
    enum guest_state state;
    enum step step; /* these two are for people, and steer nothing */
    enum reason reason;
    enum tier_state tier;
    enum split split; /* before the tier's batch */
    uint64_t grant_bytes;
    uint64_t compress_bytes; /* for the tier to take now */
    uint64_t target_bytes;   /* the size to ask for; UNKNOWN leaves the balloon as it is */
    uint64_t plug_bytes; /* what to have plugged; target_bytes counts on it. UNKNOWN: no change */
    uint64_t sufficient_size_bytes; /* for people: what would end its thrashing, or UNKNOWN */
    uint64_t cold_age_us;           /* UNKNOWN: no lease */
    uint64_t reread_budget_ppm;
    uint64_t stall_budget_ppm;
    uint64_t footprint_bytes;
    uint64_t price;        /* 0 for none */
    uint64_t price_age_us; /* the price takes nothing younger; 0 for the agent's own least age */
    bool enforced;         /* a balloon follows if the footprint is not kept */
    bool suspends;         /* the agent must reclaim nothing */
    bool plugs;            /* the agent must bring plugged memory online */
    bool watch;            /* things move: measure this guest often */
    bool still;            /* nothing does: it may report seldom */
};

/* The caller fills in seen, and reads plan. The stages fill in the rest, in this order. */
struct policy_guest {
    struct guest_snapshot seen;
    struct standing standing;
    struct bounds bounds;
    struct trend trend;
    struct rebound rebound;
    struct estimate estimate;
    struct growth growth;
    struct grant grant;
    struct enforcement means;
    struct shortfall shortfall;
    struct guest_plan plan;
};

struct pool_plan {
    bool hurried; /* the guests were about to pass the watermark */
    uint64_t decided_us;
    enum pressure pressure;
    uint64_t pool_bytes;
    uint64_t used_bytes;
    uint64_t floors_bytes;
    uint64_t freeable_bytes; /* the most that a reservation could get */
    uint64_t headroom_bytes;
    uint64_t could_take_bytes;   /* on top of what the guests cost, if ebb did nothing */
    uint64_t wake_bytes;         /* the most that one guest could take back from the tier */
    uint64_t compressible_bytes; /* what the tier could still save */
    uint64_t savable_bytes;      /* what carrying out the plan would return */
    uint64_t price;              /* for the guests with the fewest shares; 0 while there is room */
    uint64_t tight_age_us;       /* the shortened cold age, or UNKNOWN */
    uint64_t tightened_us;
    bool watch; /* the pool, or a guest that may grow, could run out within seconds */
};
