/*
 * A modelled guest, with its workload, its kernel, its agent and its balloon. Sizes are in MiB and
 * times in seconds. The default speeds are those of the tiny guest under emulation.
 */
#pragma once

#include "host/policy/policy.h"

enum load {
    LOAD_IDLE,
    LOAD_HOT,    /* reads its data set at random, so it misses by the part that is not cached */
    LOAD_STREAM, /* reads in sequence, and never the same data twice */
};

struct model {
    /* What a scenario sets, and may change as it runs. */
    double maximum;
    double overhead;
    double programs;    /* memory that cannot be evicted, the kernel's own included */
    double heap;        /* anonymous memory beside that, which can leave only for swap */
    double swap;        /* the size of its swap disk */
    bool heap_in_use;   /* otherwise it was last used at cold_since */
    double scattered;   /* a part of the idle heap that is in use, in each of its huge pages */
    double compression; /* of the heap, in the host's tier */
    double moving;      /* what its kernel is still to copy of the heap, compressed pages first */
    double moving_rate;
    double unsplit; /* what it has returned of the host's huge pages, which the host still holds */
    double unsplittable; /* the part of that which no advice frees */
    double data_set;
    double cold; /* cache that was last used at cold_since */
    double cold_since;
    double dirty; /* the part of cold that must be written first */
    enum load load;
    double churn; /* free memory that its load keeps resident, since it is freed and used in turn */
    double allocating; /* what its programs are still to take */
    double allocation_rate;
    double disk_rate;
    double cached_rate;
    double inflate_rate;    /* over free memory; a third of it over cache; 0 is a stuck balloon */
    double stray_stall;     /* a share of its time, that no refault explains */
    double stray_gain_rate; /* refaults that more memory would not prevent */
    double
        unmovable; /* the share of what it frees that reporting misses, and a balloon takes last */
    double noise;  /* the most by which a measurement is off */
    double booted;
    bool reports;
    bool ignores_lease;
    bool first_release;    /* its agent reports ages and no curve */
    bool slow_passes;      /* its agent has no verdict on its programs yet */
    bool host_keeps_pages; /* as with shared memory */
    bool zeroes;           /* it touches all that is free, as with init_on_free */
    bool standby;          /* it reports its cache as free, as Windows does */
    bool lies;             /* always claims to stall, and to want all of its memory */
    double unplug_floor;   /* what virtio-mem cannot give back, once it is plugged */
    bool has_no_plug_driver;
    double report_loss; /* the share of reports that never arrive */

    /* Its state. */
    double size;
    double target;
    double requested; /* of virtio-mem. target counts on it, and size has what is plugged. */
    double plugged;
    double cached; /* of the data set */
    double seen;   /* the part of the data set that has ever been read */
    double used_at;
    double streamed;
    double unreturned;     /* free in the guest, and still resident on the host */
    double stranded;       /* the unmovable part of that */
    double swapped;        /* of the heap */
    double compressed;     /* of the heap */
    double compressed_set; /* of what is cached of the data set */
    double passed_over;    /* by the host's reclaim */
    bool split;            /* into small pages, on the host */
    double freed_at;
    bool programs_grew; /* by its last report */
    double gain_rate;
    double stream_rate;
    double reported_at;
    uint64_t dice;
    struct guest_plan lease;
    uint64_t shown_ceiling_bytes; /* at the last decision, if ebb steered its balloon then */
    struct policy_guest policy;

    /* What came of it. */
    double work;
    double disk_reads;
    double swap_reads;
    double ever_compressed;
    double came_back;
    double moved;
    unsigned splits;
    unsigned balloon_calls;
    unsigned reports_sent;
    bool out_of_memory;
};

void model_init(struct model *model, double maximum);
void model_start_at(struct model *model, double size, double grow_to); /* by its balloon */
void model_add_virtio_mem(struct model *model, double device, double grow_to);
void model_request(struct model *model, double requested);
void model_compress(struct model *model, double amount);
void model_advance(struct model *model, double now, double step);

double model_occupied(const struct model *model);
double model_pinned(const struct model *model); /* what it cannot give up */
double model_host(const struct model *model);

/* These fill in policy.seen: the host's measurements, and what the guest says. */
void model_measure(struct model *model, double now);
void model_report(struct model *model, double now);

double roll(uint64_t *dice); /* from 0 up to 1 */
uint64_t to_bytes(double mib);
double to_mib(uint64_t bytes);
uint64_t to_us(double seconds);
