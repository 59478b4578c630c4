/*
 * Each pass finds what was not touched since the pass before and marks the rest, so passes a cold
 * age apart give an exact verdict. The order of the stages is what makes that safe:
 *
 * - Judging comes before sweeping, which would clear the bits that it reads.
 * - Draining comes before marking, since the LRU spares what is in use by the same bits.
 * - Marking comes last. It hides earlier accesses from DAMON, so the cold age begins only then.
 *
 * A sweep takes seconds for each GiB. So in a large guest, two sweeps of a sample come first
 * and give an estimate. The second goes on to mark all, and takes nothing, since the sample's marks
 * are new.
 */
#include "agent/policy/pass.h"

#define WORTH_A_PASS_BYTES (24 * MIB)   /* an idle Debian's own programs come to less */
#define WORTH_REPEATING_BYTES (4 * MIB) /* two of the blocks that reporting returns */
#define WORTH_DRAINING_BYTES (6 * MIB)  /* so that a quarter of it is over the smallest batch */
#define CREDIT_CPU_US (300 * MSEC)      /* for the two passes that a fresh verdict takes */

/* The kernel cannot be stopped inside a window, so its size is what keeps to the time quota. */
#define LARGEST_WINDOW_BYTES (256 * MIB)
#define FIRST_EVICT_WINDOW_BYTES (64 * MIB)
#define SMALLEST_WINDOW_BYTES (8 * MIB)

#define SAMPLE_WINDOWS 64
#define SAMPLE_WINDOW_BYTES (64 * MIB)
#define SAMPLED_ABOVE_BYTES (SAMPLE_WINDOWS * LARGEST_WINDOW_BYTES) /* then it saves windows */

#define LONGEST_WRITE_US (10 * SEC) /* writeback that lasts longer is somebody else's */

/* Of enum page_kinds, those that this engine judges. */
static unsigned kinds_of(const struct roles *roles, enum engine_id engine)
{
    return (roles->judge[KIND_ANON] == engine ? PAGES_ANON : 0) |
           (roles->judge[KIND_MAPPED] == engine ? PAGES_FILE : 0);
}

/* Of these, the kinds that may be evicted now. */
static unsigned takeable(const struct decision *d, unsigned kinds)
{
    if (!may_reclaim(d))
        return 0;
    return may_swap(d->config, d->snapshot) ? kinds : kinds & ~(unsigned)PAGES_ANON;
}

static unsigned kinds_to_mark(const struct decision *d)
{
    const struct memory *memory = &d->snapshot->memory;
    bool batches = d->roles.batches_swap && may_swap(d->config, d->snapshot);
    return (kinds_of(&d->roles, ENGINE_MAPPINGS) | (batches ? PAGES_ANON : 0)) &
           ((memory->anon_bytes >= WORTH_A_PASS_BYTES ? PAGES_ANON : 0) |
            (memory->mapped_bytes >= WORTH_A_PASS_BYTES ? PAGES_FILE : 0));
}

static bool wants_sweep(const struct decision *d)
{
    return d->roles.damon == DAMON_SWEEPS && (d->roles.judge[KIND_CACHE] == ENGINE_DAMON ||
                                              d->snapshot->memory.anon_bytes >= WORTH_A_PASS_BYTES);
}

/* After the kernel's reclaim, a page that is in use can look idle. */
static bool is_sound(const struct pass *pass, uint64_t made_at_us)
{
    return made_at_us && pass->kernel.at_us <= made_at_us;
}

static bool owes_drain(const struct decision *d, const struct pass *pass)
{
    return pass->tmpfs_bytes >= WORTH_DRAINING_BYTES && d->snapshot->engines[ENGINE_LRU].ready &&
           may_swap(d->config, d->snapshot);
}

/* The budget is for passes that find nothing. A first verdict is worth what it takes. */
static bool within_budget(const struct decision *d, const struct pass *pass)
{
    bool repeats = pass->stage == PASS_RESTING && pass->found_nothing;
    bool first = pass->owed && d->config->scan_budget_ppm;
    return !d->terms.suspend && (first || owes_drain(d, pass) ||
                                 budget_allows(&pass->budget, d->config->scan_budget_ppm,
                                               repeats ? 0 : CREDIT_CPU_US, d->snapshot->now_us));
}

static void enter(const struct decision *d, struct pass *pass, enum pass_stage stage)
{
    pass->stage = stage;
    pass->entered_us = d->snapshot->now_us;
}

static void forget_marks(const struct decision *d, struct pass *pass)
{
    *pass = (struct pass){.roles = d->roles,
                          .kernel = pass->kernel,
                          .budget = pass->budget,
                          .owed = pass->owed,
                          .samples = pass->samples,
                          .most_bytes = pass->most_bytes,
                          .tmpfs_bytes = pass->tmpfs_bytes,
                          .monitored_us = pass->monitored_us,
                          .crowded_at_us = pass->crowded_at_us};
}

/* A cgroup that reclaims at its own limit spoils only its own marks, and engines pass it over. */
static void note_kernel_scans(struct kernel_scans *scans, const struct snapshot *snapshot)
{
    const struct memory *memory = &snapshot->memory;
    const struct engine_status *lru = &snapshot->engines[ENGINE_LRU];
    bool confined = snapshot->limits_explain_scans && !lru->busy && !lru->outcome.fresh &&
                    memory->global_scanned_bytes == scans->global_bytes;
    if (memory->scanned_bytes != scans->bytes && !confined)
        scans->at_us = snapshot->now_us;
    scans->bytes = memory->scanned_bytes;
    scans->global_bytes = memory->global_scanned_bytes;
}

/*
 * The outcome of this stage's batch, if one has just ended well. A batch that reclaims pays from
 * the quota, and one that finds nothing from the budget. After a failure some memory has no marks.
 */
static const struct outcome *finished_batch(const struct decision *d, struct pass *pass,
                                            enum engine_id engine)
{
    const struct outcome *outcome = &d->snapshot->engines[engine].outcome;
    if (!outcome->fresh || !pass->ordered)
        return NULL;
    pass->ordered = false;
    pass->taken_bytes += outcome->tried_bytes;
    pass->written_bytes += sub_u64(outcome->tried_bytes, outcome->reclaimed_bytes);
    uint64_t cpu_us = outcome->tried_bytes < MIB ? outcome->cpu_us : 0;
    budget_charge(&pass->budget, d->config->scan_budget_ppm,
                  outcome->failed ? 2 * CREDIT_CPU_US : cpu_us, d->snapshot->now_us);
    if (outcome->failed) {
        pass->owed = pass->samples = 0;
        forget_marks(d, pass);
    }
    return outcome->failed ? NULL : outcome;
}

/* What only looks needs no quota. */
static bool begin_batch(struct decision *d, struct pass *pass, enum engine_id engine,
                        struct order order)
{
    order.go = true;
    if (!order.take)
        d->plan->orders[engine] = order;
    pass->ordered = !order.take || place_order(d, engine, order);
    return pass->ordered;
}

/* Each stage returns whether it is done. */

static bool rest(struct decision *d, struct pass *pass)
{
    if (!wants_sweep(d) && !kinds_to_mark(d) && !owes_drain(d, pass)) {
        forget_marks(d, pass);
        pass->judged = true;
        return false;
    }
    uint64_t bytes = d->snapshot->memory.anon_bytes + d->snapshot->memory.mapped_bytes;
    if (bytes > pass->most_bytes + pass->most_bytes / 2) {
        pass->most_bytes = bytes;
        pass->owed = d->snapshot->memory_end > SAMPLED_ABOVE_BYTES && wants_sweep(d) ? 3 : 2;
        pass->samples = pass->owed == 3 ? 2 : 0;
    }
    uint64_t ended_us = pass->marks.ended_awake_us;
    pass->judged &= ended_us != 0; /* it had too little to look at, and now has more */
    if ((ended_us && awake_us(d->snapshot) - ended_us < d->terms.cold_age_us) ||
        !within_budget(d, pass))
        return false;
    pass->undisturbed_since_us = d->snapshot->now_us;
    pass->swap_cache_bytes = d->snapshot->memory.swap_cache_bytes;
    pass->written_bytes = pass->taken_bytes = pass->swept_cold_bytes = 0;
    pass->next_end = d->snapshot->memory_end;
    pass->evict_window_bytes = 0;
    pass->only_marks = false;
    return true;
}

static bool judge(struct decision *d, struct pass *pass)
{
    const struct outcome *outcome = finished_batch(d, pass, ENGINE_MAPPINGS);
    unsigned own = kinds_of(&d->roles, ENGINE_MAPPINGS);
    if (pass->ordered || pass->stage != PASS_JUDGING)
        return false;
    if (!is_sound(pass, pass->marks.marked_at_us))
        return true;
    if (outcome) {
        pass->cold_mapped_bytes = outcome->cold_file_bytes;
        pass->scattered_bytes = outcome->scattered_bytes;
        if (own & PAGES_ANON)
            pass->cold_anon_bytes = outcome->cold_anon_bytes;
        if (!outcome->unfinished) {
            /* What sits in mappings that are partly used, the LRU must pick out. */
            if (own & d->running[ENGINE_MAPPINGS].take & PAGES_ANON)
                pass->drain_bytes = outcome->cold_anon_bytes;
            return true;
        }
    }
    unsigned look = pass->marks.marked_kinds & (own | takeable(d, PAGES_ANON));
    uint64_t quota = d->config->reclaim.quota.bytes;
    struct order order = {.look = look, .take = takeable(d, look)};
    if (order.take)
        order.bytes = quota ? max_u64(sub_u64(quota, d->gate->spent_bytes), 1)
                            : d->snapshot->memory.usable_bytes;
    if (look && engine_free(d, ENGINE_MAPPINGS) && within_budget(d, pass))
        (void)begin_batch(d, pass, ENGINE_MAPPINGS, order);
    return !look;
}

/* A sample has one window in each stretch of this length. */
static uint64_t sample_stretch_bytes(const struct snapshot *snapshot)
{
    return snapshot->memory_end / SAMPLE_WINDOWS / SMALLEST_WINDOW_BYTES * SMALLEST_WINDOW_BYTES;
}

static void end_sample(const struct decision *d, struct pass *pass)
{
    pass->cold_anon_bytes =
        scale_u64(pass->swept_cold_bytes, sample_stretch_bytes(d->snapshot), SAMPLE_WINDOW_BYTES);
    pass->only_marks = true;
    if (--pass->samples == 0) {
        pass->judged = true;
        pass->judged_bytes = pass->marks.anon_bytes;
        pass->next_end = d->snapshot->memory_end;
    }
}

/* Windows go from the top down. kernel/damon.c says why. */
static void begin_window(struct decision *d, struct pass *pass)
{
    /* The classic LRU leaves DAMON a flag where it takes a bit. */
    uint64_t swept_at_us = pass->marks.swept_at_us;
    bool sound = d->snapshot->mglru ? is_sound(pass, swept_at_us) : swept_at_us != 0;
    unsigned look = kinds_of(&d->roles, ENGINE_DAMON);
    struct order order = {.look = look, .take = sound ? takeable(d, look) : 0};
    if (pass->samples || pass->only_marks)
        order.take = 0;
    if (order.take)
        order.bytes =
            clamp_u64(pass->evict_window_bytes, FIRST_EVICT_WINDOW_BYTES, LARGEST_WINDOW_BYTES);
    if (!begin_batch(d, pass, ENGINE_DAMON, order))
        return;
    struct order *placed = &d->plan->orders[ENGINE_DAMON];
    uint64_t window =
        order.take ? max_u64(placed->bytes, SMALLEST_WINDOW_BYTES) : LARGEST_WINDOW_BYTES;
    if (pass->samples)
        window = SAMPLE_WINDOW_BYTES;
    placed->end = pass->next_end;
    placed->start = sub_u64(placed->end, window) / SMALLEST_WINDOW_BYTES * SMALLEST_WINDOW_BYTES;
}

static bool sweep(struct decision *d, struct pass *pass)
{
    const struct snapshot *snapshot = d->snapshot;
    const struct outcome *outcome = finished_batch(d, pass, ENGINE_DAMON);
    const struct order *last = &d->running[ENGINE_DAMON];
    if (pass->ordered || pass->stage != PASS_SWEEPING)
        return false;
    if (outcome) {
        if (last->take)
            pass->evict_window_bytes =
                outcome->cpu_us < last->time_us / 4 ? 2 * (last->end - last->start) : 0;
        pass->swept_cold_bytes += outcome->cold_anon_bytes + outcome->cold_file_bytes;
        pass->next_end =
            pass->samples ? sub_u64(last->end, sample_stretch_bytes(snapshot)) : last->start;
        if (pass->samples && pass->next_end == 0)
            end_sample(d, pass);
    }
    bool begun = pass->next_end != snapshot->memory_end;
    bool needless = d->roles.damon != DAMON_SWEEPS || (!wants_sweep(d) && !pass->written_bytes);
    if (pass->next_end == 0 || (!begun && needless)) {
        pass->marks.swept_at_us = begun ? pass->entered_us : 0;
        if (d->roles.damon == DAMON_SWEEPS && !pass->only_marks)
            pass->cold_anon_bytes = pass->swept_cold_bytes;
        /* A page written to a swap disk stays in the swap cache until it is reclaimed again. */
        uint64_t cached = snapshot->memory.swap_cache_bytes;
        uint64_t written = min_u64(pass->written_bytes, sub_u64(cached, pass->swap_cache_bytes));
        pass->drain_bytes += min_u64(written + pass->tmpfs_bytes, cached);
        return true;
    }
    /* Nor can it be freed while it is on its way there. */
    bool awaits_writes = !begun && pass->written_bytes && snapshot->memory.writeback_bytes &&
                         snapshot->now_us - pass->entered_us < LONGEST_WRITE_US;
    if (!awaits_writes && engine_free(d, ENGINE_DAMON) && within_budget(d, pass))
        begin_window(d, pass);
    return false;
}

static bool drain(struct decision *d, struct pass *pass)
{
    const struct snapshot *snapshot = d->snapshot;
    const struct engine_status *lru = &snapshot->engines[ENGINE_LRU];
    if (pass->ordered && !lru->outcome.fresh)
        return false;
    if (pass->ordered) {
        /* The kernel may prefer cache whatever the swappiness. Then this only does harm. */
        uint64_t done = max_u64(d->running[ENGINE_LRU].bytes, lru->outcome.reclaimed_bytes);
        pass->drain_bytes = lru->outcome.failed ? 0 : sub_u64(pass->drain_bytes, done);
        /* Otherwise what this drain misses of tmpfs is left for the next. */
        if (lru->outcome.failed && lru->outcome.reclaimed_bytes >= MIB)
            pass->tmpfs_bytes = 0;
        pass->undisturbed_since_us = snapshot->now_us;
        pass->ordered = false;
    }
    /*
     * The kernel can take twice what it is asked for, and cannot free pages that are still on their
     * way to swap. Whatever it lacks it takes from memory in use, so ask for well under what is
     * due.
     */
    uint64_t batch =
        min_u64(sub_u64(pass->drain_bytes, snapshot->memory.writeback_bytes) / 4, LRU_BATCH_BYTES);
    bool delayed =
        batch < MIB && snapshot->now_us - max_u64(pass->entered_us, pass->undisturbed_since_us) >=
                           LONGEST_WRITE_US;
    if (pass->drain_bytes < WORTH_DRAINING_BYTES || delayed || !lru->ready ||
        !may_swap(d->config, snapshot) || guest_hurts(d->config, &d->terms, snapshot)) {
        pass->drain_bytes = 0;
        return true;
    }
    if (!may_reclaim(d))
        return false;
    look_again_within(d, BUSY_TICK_US);
    if (batch >= MIB && engine_free(d, ENGINE_LRU) &&
        begin_batch(d, pass, ENGINE_LRU, (struct order){.take = PAGES_ANON, .bytes = batch}))
        explain(d, ACTIVITY_RECLAIM, "%s of program memory was unused for %s",
                format_size(pass->drain_bytes).s, format_duration(d->terms.cold_age_us).s);
    return false;
}

/* Reclaim that is under way needs the bits, and would spoil new marks anyway. */
static bool mark(struct decision *d, struct pass *pass)
{
    const struct outcome *outcome = finished_batch(d, pass, ENGINE_MAPPINGS);
    if (pass->ordered || pass->stage != PASS_MARKING)
        return false;
    unsigned kinds = kinds_to_mark(d);
    if (!outcome && kinds && !d->terms.suspend &&
        pass->kernel.at_us <= pass->undisturbed_since_us) {
        if (engine_free(d, ENGINE_MAPPINGS))
            (void)begin_batch(d, pass, ENGINE_MAPPINGS, (struct order){.mark = kinds});
        return false;
    }
    uint64_t found = pass->taken_bytes + pass->cold_anon_bytes + pass->cold_mapped_bytes;
    pass->judged = pass->marks.ended_awake_us != 0;
    pass->judged_bytes = pass->marks.anon_bytes;
    pass->marks.anon_bytes = d->snapshot->memory.anon_bytes;
    pass->owed -= pass->owed > 0;
    pass->found_nothing =
        pass->judged && pass->kernel.at_us <= pass->marks.ended_us && found < WORTH_REPEATING_BYTES;
    pass->marks.marked_kinds = outcome ? d->running[ENGINE_MAPPINGS].mark : 0;
    pass->marks.marked_at_us = outcome ? pass->entered_us : 0;
    pass->marks.ended_us = d->snapshot->now_us;
    pass->marks.ended_awake_us = awake_us(d->snapshot);
    return true;
}

/* The kernel runs DAMON's monitor by itself. It is only told what it may take, and is read. */
static void tend_monitor(struct decision *d, struct pass *pass)
{
    const struct order *last = &d->running[ENGINE_DAMON];
    unsigned own = kinds_of(&d->roles, ENGINE_DAMON);
    struct order order = {.go = true,
                          .look = own | PAGES_ANON,
                          .take = takeable(d, own),
                          .cold_age_us = d->terms.cold_age_us};
    bool changed = order.take != last->take || order.cold_age_us != last->cold_age_us;
    /* Its counters move once in each aggregation, and reading them waits for the next. */
    bool due = d->snapshot->now_us - pass->monitored_us >= 2 * d->config->damon.aggregation_us;
    if (engine_free(d, ENGINE_DAMON) && (changed || due)) {
        pass->monitored_us = d->snapshot->now_us;
        d->plan->orders[ENGINE_DAMON] = order;
    }
}

/*
 * Sorting costs CPU, and DAMON cannot sweep meanwhile, so by default it runs only while the kernel
 * may soon have to choose. It outlasts the shortage by the passes that its stand-in needs.
 */
static void lend_damon(struct decision *d, struct pass *pass)
{
    const struct snapshot *snapshot = d->snapshot;
    if (!d->roles.may_lend_damon)
        return;
    if (footprint_bytes(&snapshot->memory) > snapshot->memory.usable_bytes / 4 * 3)
        pass->crowded_at_us = snapshot->now_us;
    d->plan->only_sort =
        pass->crowded_at_us && snapshot->now_us - pass->crowded_at_us < 3 * d->terms.cold_age_us;
}

void plan_pass(struct decision *d, struct pass *pass)
{
    static bool (*const stages[])(struct decision *, struct pass *) = {
        [PASS_RESTING] = rest,   [PASS_JUDGING] = judge, [PASS_SWEEPING] = sweep,
        [PASS_DRAINING] = drain, [PASS_MARKING] = mark,
    };
    const struct outcome *heat = &d->snapshot->engines[ENGINE_HEAT].outcome;
    pass->tmpfs_bytes = min_u64(pass->tmpfs_bytes + (heat->fresh ? heat->cold_anon_bytes : 0),
                                d->snapshot->memory.written_out_bytes);
    note_kernel_scans(&pass->kernel, d->snapshot);
    /* An engine that stood in for another has cleared its bits. */
    if (d->roles.damon != pass->roles.damon ||
        d->roles.judge[KIND_ANON] != pass->roles.judge[KIND_ANON] ||
        d->roles.judge[KIND_MAPPED] != pass->roles.judge[KIND_MAPPED])
        forget_marks(d, pass);

    for (size_t left = COUNT_OF(stages); left && stages[pass->stage](d, pass); left--)
        enter(d, pass, (pass->stage + 1) % COUNT_OF(stages));

    if (pass->owed && pass->ordered) /* at rest, each batch would wait for the next look */
        look_again_within(d, BUSY_TICK_US);
    if (d->roles.damon == DAMON_MONITORS)
        tend_monitor(d, pass);
    lend_damon(d, pass);
}
