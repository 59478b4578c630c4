#include "agent/tracker/tracker.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent/kernel/self.h"
#include "common/cleanup.h"
#include "common/log.h"

/* After work that took t, the next of its kind waits this many times t. */
#define CALM_REST 400
#define HURRIED_REST 25

#define CENSUS_SLICE_US (5 * MSEC)
#define CENSUS_MIN_GAP_US (500 * MSEC)
#define CENSUS_MAX_GAP_US (30 * SEC) /* mappings come and go with no change in the counters */
#define CENSUS_NOTICES_BYTES (256 * KIB)

static void census_slice(void *data);

struct tracker *tracker_open(struct loop *loop, uint32_t max_ranges, uint64_t memory_bytes,
                             struct error *err)
{
    struct tracker *tracker = calloc(1, sizeof(*tracker));
    if (tracker)
        tracker->mounts_watch = mounts_watch();
    if (!tracker || table_init(&tracker->table, max_ranges, memory_bytes) < 0 ||
        !(tracker->census.timer = timer_new(loop, census_slice, tracker)))
        error_set(err, -ENOMEM, "out of memory");
    else if ((tracker->probes = probes_open(memory_bytes, err)))
        return tracker;
    tracker_close(tracker);
    return NULL;
}

void tracker_close(struct tracker *tracker)
{
    if (!tracker)
        return;
    timer_free(tracker->census.timer);
    cleanup_fd(&tracker->mounts_watch);
    filesystems_free(&tracker->filesystems);
    probes_close(tracker->probes);
    table_free(&tracker->table);
    free(tracker);
}

uint64_t tracker_now_us(const struct tracker *tracker)
{
    return monotonic_us() - tracker->paused_us;
}

uint64_t tracker_look_us(struct tracker *tracker)
{
    tracker->roused = true;
    return tracker->doze.until_us ? tracker->doze.began.at_us : tracker_now_us(tracker);
}

bool tracker_ignores(const struct tracker *tracker, const struct file_id *id)
{
    for (size_t i = 0; i < tracker->untracked_count; i++) {
        const struct file_id *entry = &tracker->untracked[i];
        if (entry->inode ? same_file(entry, id) : entry->device == id->device)
            return true;
    }
    return id->inode != HEAT_DEVICE_INODE && !filesystems_follow(&tracker->filesystems, id->device);
}

static void drop_ignored(struct tracker *tracker)
{
    struct heat_table *table = &tracker->table;
    for (struct heat_range *range = NULL; (range = table_next(table, range));)
        if (tracker_ignores(tracker, &file_of(table, range)->id))
            table_remove(table, range);
    tracker->survey_due_us = 0;
}

static uint64_t followed_cache_bytes(const struct memory *memory)
{
    return sub_u64(memory->cache_bytes, memory->buffer_bytes);
}

/* Until the first census ends, a read of old cache looks like one of new data. */
static void set_clock(struct tracker *tracker, uint64_t now_us)
{
    tracker->context.now_us = now_us;
    if (!tracker->counted)
        tracker->table.blind_until = ticks(now_us);
}

static void census_end(struct tracker *tracker)
{
    struct census *census = &tracker->census;
    if (census->whole) {
        learn_census_end(&tracker->table, &tracker->context);
        uint64_t throughout =
            min_u64(followed_cache_bytes(&census->began_with), tracker->cache_bytes);
        tracker->foreign_bytes = sub_u64(throughout, census->seen_bytes);
        tracker->excluded_bytes = census->excluded_bytes;
    }
    census->running = false;
    census->ended_us = tracker->context.now_us;
    tracker->counted = true;
    tracker->survey_due_us = 0;
}

static void census_enter(struct tracker *tracker, size_t at)
{
    struct census *census = &tracker->census;
    if (at == tracker->filesystems.count) {
        census_end(tracker);
        return;
    }
    const struct filesystem *next = &tracker->filesystems.items[at];
    census->at = at;
    census->cursor = (struct census_cursor){
        .super = next->seen.super, .device = next->seen.device, .tally = next->why_not != NULL};
}

static void take_sighting(struct tracker *tracker, struct sighting seen)
{
    struct census *census = &tracker->census;
    struct page_set cached = set_from_kernel(&seen.cached, tracker->context.page_bytes);
    uint64_t bytes = seen.swap_backed ? 0 : set_bytes(&cached);
    seen.served = tracker->filesystems.items[census->at].seen.kind == FILESYSTEM_SERVED;
    seen.buffered &= probes_see_metadata(tracker->probes);
    census->seen_bytes += seen.file.inode == HEAT_DEVICE_INODE ? 0 : bytes;
    if (tracker_ignores(tracker, &seen.file))
        census->excluded_bytes += bytes;
    else
        learn_sighting(&tracker->table, &tracker->context, &seen, &tracker->traffic);
}

static void census_batch(struct tracker *tracker)
{
    struct census *census = &tracker->census;
    const struct sighting *sightings = probes_census(tracker->probes, &census->cursor);
    for (uint32_t i = 0; i < census->cursor.count; i++)
        take_sighting(tracker, sightings[i]);
    if (census->cursor.state == CENSUS_RUNNING)
        return;
    if (census->cursor.state == CENSUS_DONE)
        tracker->filesystems.items[census->at].cached_bytes =
            census->cursor.pages * tracker->context.page_bytes;
    else if (!census->cursor.tally)
        census->whole = false;
    census_enter(tracker, census->at + 1);
}

static void census_slice(void *data)
{
    struct tracker *tracker = data;
    struct census *census = &tracker->census;
    uint64_t began_cpu_us = thread_cpu_us();
    uint64_t began_us = tracker_now_us(tracker);
    set_clock(tracker, began_us);
    while (census->running && tracker_now_us(tracker) - began_us < CENSUS_SLICE_US)
        census_batch(tracker);
    census->cost_us += thread_cpu_us() - began_cpu_us;
    if (census->running)
        timer_arm(census->timer, CENSUS_SLICE_US);
}

static bool census_is_due(const struct tracker *tracker, const struct memory *now, bool hurried)
{
    const struct census *census = &tracker->census;
    const struct memory *then = &census->began_with;
    uint64_t since_us = tracker->context.now_us - census->ended_us;
    uint64_t moved_bytes = max_u64(sub_u64(now->cache_bytes, then->cache_bytes),
                                   sub_u64(then->cache_bytes, now->cache_bytes));
    bool changed = !census->whole || tracker->mounts_changed ||
                   moved_bytes > CENSUS_NOTICES_BYTES || now->scanned_bytes != then->scanned_bytes;
    return !census->running && since_us >= (changed ? CENSUS_MIN_GAP_US : CENSUS_MAX_GAP_US) &&
           since_us >= census->cost_us * (hurried ? HURRIED_REST : CALM_REST);
}

static void census_begin(struct tracker *tracker, const struct memory *memory)
{
    struct census *census = &tracker->census;
    tracker->context.kernel_reclaimed = memory->scanned_bytes != census->began_with.scanned_bytes;
    *census = (struct census){.running = true, .began_with = *memory, .timer = census->timer};
    int judged =
        filesystems_refresh(&tracker->filesystems, tracker->probes, tracker->mounts_changed);
    census->whole = judged >= 0;
    tracker->mounts_changed &= judged < 0;
    if (judged > 0)
        drop_ignored(tracker);
    learn_census_begin(&tracker->table);
    census_enter(tracker, 0);
    census_slice(tracker);
}

/* An access may have come before the guest lost its CPU, and so errs towards the young side. */
static __u64 on_table_clock(const struct tracker *tracker, uint64_t ns)
{
    if (!ns)
        return 0;
    uint64_t us = sub_u64(ns / 1000, tracker->drained_paused_us);
    return min_u64(us, tracker->context.now_us) * 1000;
}

static void take_touch(const struct touch_key *key, const struct touch *touch, void *data)
{
    struct tracker *tracker = data;
    struct touch timed = *touch;
    for (struct touch_times *times = timed.times; times < timed.times + 2; times++) {
        times->first_ns = on_table_clock(tracker, times->first_ns);
        times->last_ns = on_table_clock(tracker, times->last_ns);
    }
    if (!tracker_ignores(tracker, &key->file))
        learn_touch(&tracker->table, &tracker->context, key, &timed, &tracker->traffic);
}

static void take_deletion(const struct file_id *id, void *data)
{
    learn_deletion(&((struct tracker *)data)->table, id);
}

static void go_blind(struct tracker *tracker)
{
    tracker->table.blind_until = ticks(tracker->context.now_us);
    tracker->survey_due_us = 0;
}

static void take_losses(const __u64 *filter, void *data)
{
    struct tracker *tracker = data;
    if (filter)
        learn_lost_touches(&tracker->table, &tracker->context, filter);
    else
        go_blind(tracker);
}

static void drain(struct tracker *tracker)
{
    static const struct drain_handler handler = {take_touch, take_deletion, take_losses};
    tracker->fullness_ppm = probes_drain(tracker->probes, &handler, tracker);
    tracker->kernel_drops = probes_drops(tracker->probes);
    bool was_deaf = tracker->deaf;
    tracker->deaf = !probes_are_live(tracker->probes) ||
                    probes_watch_reads(tracker->probes, !tracker->doze.until_us) < 0;
    if (tracker->deaf || was_deaf)
        go_blind(tracker);
    tracker->drained_paused_us = tracker->paused_us;
}

static void forget(struct tracker *tracker, const struct agent_config *config)
{
    struct heat_table *table = &tracker->table;
    uint64_t now_us = tracker->context.now_us;
    bool full = table->range_count == table->capacity;
    if (now_us - tracker->forgot_at_us < (full ? min_u64(5 * SEC, config->heat.forget_interval_us)
                                               : config->heat.forget_interval_us))
        return;
    learn_forget(table, now_us, config->heat.forget_after_us);
    tracker->forgot_at_us = now_us;
    if (full && table->range_count < table->capacity)
        tracker->census.whole = false; /* there is room for what the last one dropped */
}

static void survey(struct tracker *tracker, bool hurried)
{
    struct heat_context *context = &tracker->context;
    uint64_t began_cpu_us = thread_cpu_us();
    heat_survey(&tracker->table, context, &tracker->survey);
    /* A small table is cheap enough to add up every time. */
    uint64_t cost_us = sub_u64(thread_cpu_us() - began_cpu_us, MSEC);
    tracker->survey_due_us = context->now_us + cost_us * (hurried ? HURRIED_REST : CALM_REST);
}

static struct doze_signs doze_signs(const struct tracker *tracker, const struct memory *memory,
                                    bool squeezed)
{
    bool needed = squeezed || tracker->roused || tracker->deaf || !probes_can_doze(tracker->probes);
    bool counts = !needed && doze_wants_calls(&tracker->doze, &tracker->context, &tracker->traffic);
    return (struct doze_signs){
        .cache_bytes = memory->cache_bytes + known_or(memory->stolen_file_bytes, 0),
        .all_calls = counts ? probes_count_calls(tracker->probes) : UNKNOWN,
        .needed = needed,
    };
}

static void survey_or_doze(struct tracker *tracker, struct doze_signs signs, bool hurried)
{
    struct doze *doze = &tracker->doze;
    struct heat_context *context = &tracker->context;
    bool dozed = doze->until_us;
    bool early = context->now_us < doze->until_us;
    bool dozing =
        doze_update(doze, &tracker->table, context, signs, &tracker->survey, &tracker->traffic);
    if (!dozing && (dozed || context->now_us >= tracker->survey_due_us)) {
        survey(tracker, hurried);
        dozing = doze_begin(doze, &tracker->table, context, &tracker->survey);
    }
    if (dozing != dozed) {
        log_debug("%s", dozing  ? "all cache is in use, so reads go unwatched"
                        : early ? "something has changed, so reads are watched"
                                : "watching reads");
        tracker->deaf |= probes_watch_reads(tracker->probes, !dozing) < 0;
    }
}

void tracker_update(struct tracker *tracker, const struct agent_config *config,
                    const struct snapshot *snapshot, const struct terms *terms, bool hurried)
{
    struct heat_context *context = &tracker->context;
    const struct memory *memory = &snapshot->memory;
    tracker->roused |= terms->cold_age_us != context->cold_age_us;
    if (terms->cold_age_us != context->cold_age_us ||
        terms->reread_budget_ppm != context->reread_budget_ppm ||
        worth_level((float)terms->price_ppm) > context->price_level)
        tracker->survey_due_us = 0;
    if (!context->now_us)
        tracker->drained_paused_us = snapshot->paused_us;
    tracker->paused_us = snapshot->paused_us;
    set_clock(tracker, max_u64(context->now_us, snapshot->now_us - snapshot->paused_us));
    context_from_terms(context, snapshot, terms);
    context->page_bytes = (uint64_t)getpagesize();
    tracker->cache_bytes = followed_cache_bytes(memory);
    tracker->foreign_bytes = min_u64(tracker->foreign_bytes, tracker->cache_bytes);

    stuck_update(&tracker->stuck, context);
    drain(tracker);
    forget(tracker, config);
    tracker->mounts_changed |= mounts_changed(tracker->mounts_watch);
    if (census_is_due(tracker, memory, hurried))
        census_begin(tracker, memory);
    survey_or_doze(tracker, doze_signs(tracker, memory, hurried || host_squeezes(terms, memory)),
                   hurried);
    tracker->roused = false;
}

uint64_t tracker_patience_us(const struct tracker *tracker)
{
    if (tracker->fullness_ppm > PPM / 4)
        return 200 * MSEC;
    return tracker->fullness_ppm > PPM / 8 ? SEC : UNKNOWN;
}

void tracker_give_up(struct tracker *tracker, uint32_t device)
{
    /* Its container may have ended, and the next one's filesystem can get the same address. */
    const struct filesystem *filesystem = filesystems_find(&tracker->filesystems, device);
    uint64_t before = tracker->unmounts;
    tracker->unmounts = probes_unmounts(tracker->probes);
    if (filesystem && filesystem->abroad && tracker->unmounts != before)
        return;
    filesystems_give_up(&tracker->filesystems, device);
    drop_ignored(tracker);
    tracker->census.whole = false; /* so that its cache is added up now */
    tracker->census.cost_us = 0;
}

void tracker_set_untracked(struct tracker *tracker, const struct file_id *ids, size_t count)
{
    count = min_u64(count, MAX_UNTRACKED);
    if (count == tracker->untracked_count &&
        memcmp(ids, tracker->untracked, count * sizeof(*ids)) == 0)
        return;
    memcpy(tracker->untracked, ids, count * sizeof(*ids));
    tracker->untracked_count = count;
    (void)probes_set_untracked(tracker->probes, ids, count); /* only saves work: both filter */
    drop_ignored(tracker);
    tracker->census.whole = false; /* take another soon */
}

/* A file stays protected while any cgroup is. The next update ranks the rest afresh. */
void tracker_set_ranks(struct tracker *tracker, const struct cgroup_ranks *ranks)
{
    struct heat_table *table = &tracker->table;
    (void)probes_set_cgroup_ranks(tracker->probes, ranks->ids, ranks->ranks, ranks->count);
    bool protects = memchr(ranks->ranks, RANK_PROTECTED, ranks->count) != NULL;
    for (uint32_t i = 1; i < table->file_end; i++)
        if (!protects || table->files[i].rank != RANK_PROTECTED)
            table->files[i].rank = RANK_NORMAL;
    tracker->census.whole = false;
    tracker->census.cost_us = tracker->census.ended_us = 0;
}
