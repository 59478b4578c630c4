#include "tests/sim/agent/guest.h"

#include <stdlib.h>

#include "agent/heat/habits.h"
#include "agent/policy/describe.h"
#include "agent/policy/settings.h"

/* As in the tiny guest of 1 GiB under emulation. */
#define KERNEL_BYTES (42 * MIB)
#define PROGRAM_BYTES (50 * MIB)
#define LOW_WATERMARK_BYTES (56 * MIB)
#define UNTOUCHED_BYTES (30 * MIB) /* of the free memory that its kernel keeps */
#define QEMU_BYTES (112 * MIB)
#define AGENT_BYTES (30 * MIB) /* mostly the code that QEMU translates for it */
#define INFLATE_BYTES_PER_S (310 * MIB)
#define REPORTING_BYTES_PER_S (80 * MIB)
#define REPORTING_DELAY_US (2 * SEC)

#define CENSUS_US (2 * SEC)
#define AFTER_ORDER_US (50 * MSEC)
#define MAX_JOBS 2048

uint64_t guest_cache_room(uint64_t size_bytes)
{
    return sub_u64(size_bytes, KERNEL_BYTES + PROGRAM_BYTES + LOW_WATERMARK_BYTES);
}

static uint64_t occupied_bytes(const struct sim_guest *guest)
{
    return KERNEL_BYTES + PROGRAM_BYTES + guest->heap_bytes + guest->cache.bytes;
}

uint64_t guest_host_bytes(const struct sim_guest *guest)
{
    return QEMU_BYTES + (guest->has_agent ? AGENT_BYTES : 0) + guest->resident_bytes;
}

struct sim_guest *guest_create(uint64_t maximum_bytes)
{
    struct sim_guest *guest = calloc(1, sizeof(*guest));
    if (!guest)
        abort();
    config_defaults(&agent_schema, &guest->config);
    if (table_init(&guest->table, guest->config.heat.max_ranges, maximum_bytes) < 0)
        abort();
    guest->maximum_bytes = maximum_bytes;
    guest->has_agent = true;
    guest->now_us = guest->cycle_due_us = SIM_EPOCH_US;
    guest->resident_bytes = occupied_bytes(guest);
    guest->snapshot = (struct snapshot){
        .tracking = true,
        .engines[ENGINE_HEAT].ready = true,
        .swappiness = {UNKNOWN, UNKNOWN},
        .disk_cost_ppm = PPM,
    };
    guest->reading.hitless_ppm = UNKNOWN;
    guest_set_size(guest, maximum_bytes);
    return guest;
}

void guest_destroy(struct sim_guest *guest)
{
    for (size_t i = 0; i < guest->reader_count; i++)
        free(guest->readers[i].requests);
    cache_free(&guest->cache);
    table_free(&guest->table);
    free(guest);
}

struct reader *guest_add_reader(struct sim_guest *guest, uint64_t file_bytes, struct reader reader,
                                double per_s)
{
    reader.file =
        file_bytes ? cache_add_file(&guest->cache, file_bytes) : guest->cache.file_count - 1;
    reader.per_s = per_s;
    guest->readers[guest->reader_count] = reader;
    return &guest->readers[guest->reader_count++];
}

void guest_set_size(struct sim_guest *guest, uint64_t size_bytes)
{
    guest->size_bytes = guest->target_bytes = size_bytes;
    cache_set_limit(&guest->cache, sub_u64(guest_cache_room(size_bytes), guest->heap_bytes));
}

static void read_memory(const struct sim_guest *guest, struct memory *memory)
{
    const struct cache *cache = &guest->cache;
    *memory = (struct memory){
        .usable_bytes = guest->size_bytes - KERNEL_BYTES,
        .balloon_bytes = guest->maximum_bytes - guest->size_bytes,
        .free_bytes = guest->size_bytes - occupied_bytes(guest),
        .available_bytes = cache->limit_bytes,
        .anon_bytes = guest->heap_bytes,
        .cache_bytes = cache->bytes,
        .refault_file_bytes = cache->refault_bytes,
        .activated_file_bytes = cache->refault_bytes,
        .read_bytes = cache->read_bytes,
        .scanned_bytes = cache->stolen_bytes,
        .stall_us = scale_u64(cache->refault_bytes, 8 * MSEC, MIB),
    };
}

static void observe_guest(struct sim_guest *guest)
{
    struct snapshot *snapshot = &guest->snapshot;
    struct terms terms = terms_in_force(&guest->config, snapshot);
    snapshot->now_us = guest->now_us;
    read_memory(guest, &snapshot->memory);
    bool new_age = terms.cold_age_us != guest->context.cold_age_us;
    guest->context = (struct heat_context){
        .now_us = guest->now_us, .page_bytes = HEAT_PAGE_BYTES, .kernel_reclaimed = true};
    context_from_terms(&guest->context, snapshot, &terms);
    if (!guest->census_due_us)
        guest->table.blind_until = ticks(guest->now_us);
    cache_drain(&guest->cache, &guest->table, &guest->context, &guest->reading.traffic);
    if (guest->now_us >= guest->census_due_us &&
        (!guest->census_due_us || guest->cache.stolen_bytes != guest->census_stolen_bytes ||
         guest->cache.unwatched)) {
        cache_census(&guest->cache, &guest->table, &guest->context, &guest->reading.traffic);
        guest->census_due_us = guest->now_us + CENSUS_US;
        guest->census_stolen_bytes = guest->cache.stolen_bytes;
    }
    if (guest->now_us >= guest->forget_due_us) {
        learn_forget(&guest->table, guest->now_us, guest->config.heat.forget_after_us);
        guest->forget_due_us = guest->now_us + guest->config.heat.forget_interval_us;
    }
    struct doze_signs signs = {guest->cache.bytes + guest->cache.stolen_bytes, UNKNOWN,
                               host_squeezes(&terms, &snapshot->memory) || new_age};
    if (!signs.needed && doze_wants_calls(&guest->doze, &guest->context, &guest->reading.traffic))
        signs.all_calls = guest->uncounted ? 0 : guest->cache.reads;
    guest->cache.unwatched = doze_update(&guest->doze, &guest->table, &guest->context, signs,
                                         &guest->survey, &guest->reading.traffic);
    if (!guest->cache.unwatched) {
        heat_survey(&guest->table, &guest->context, &guest->survey);
        guest->cache.unwatched =
            doze_begin(&guest->doze, &guest->table, &guest->context, &guest->survey);
    }
    snapshot->heat = guest->survey.summary;
    rates_measure(&guest->rates, &guest->reading, snapshot);
}

static struct outcome carry_out(struct sim_guest *guest, const struct order *order)
{
    static struct range_job jobs[MAX_JOBS];
    struct choice choice = {&guest->survey, order->bytes, jobs, MAX_JOBS};
    uint64_t moved = 0;
    size_t count = order->rewarm
                       ? choose_readaheads(&guest->table, &guest->context, &choice)
                       : choose_evictions(&guest->table, &guest->context, order->reach, &choice);
    for (struct range_job *job = jobs; job < jobs + count; job++) {
        cache_run_job(&guest->cache, job, order->rewarm);
        (order->rewarm ? learn_readahead : learn_eviction)(&guest->table, &guest->context, job);
        moved += job->moved_kib * KIB;
    }
    guest->reading.rewarmed_bytes += order->rewarm ? moved : 0;
    moved = order->rewarm ? 0 : moved;
    return (struct outcome){.fresh = true, .tried_bytes = moved, .reclaimed_bytes = moved};
}

static void cycle(struct sim_guest *guest)
{
    struct plan plan;
    const struct order *order = &plan.orders[ENGINE_HEAT];
    struct outcome *outcome = &guest->snapshot.engines[ENGINE_HEAT].outcome;
    observe_guest(guest);
    decide(&guest->config, &guest->policy, &guest->snapshot, &plan);
    *outcome = order->go ? carry_out(guest, order) : (struct outcome){0};
    guest->cycle_due_us =
        guest->now_us + (order->go && !plan.resting ? AFTER_ORDER_US : plan.next_us);
}

/* Freed memory stays on the host until a balloon takes it, or a guest at rest has it reported. */
static void run_host_side(struct sim_guest *guest, bool read_from_disk)
{
    uint64_t target = guest->target_bytes;
    uint64_t before = guest->size_bytes;
    guest_set_size(guest,
                   max_u64(target, sub_u64(before, scale_u64(INFLATE_BYTES_PER_S, SLICE_US, SEC))));
    guest->target_bytes = target;

    uint64_t least = occupied_bytes(guest);
    uint64_t returned = guest->unmovable
                            ? sub_u64(guest->resident_bytes, guest->size_bytes - UNTOUCHED_BYTES)
                            : sub_u64(before, guest->size_bytes);
    /* Under an enforced footprint the agent has single pages reported, so a busy guest's go too. */
    bool too_busy = read_from_disk && gain_bytes_per_s(&guest->snapshot.rates) &&
                    !(guest->unmovable && guest->snapshot.lease.enforced);
    if (guest->cache.bytes + MIB > guest->cache.limit_bytes)
        least += LOW_WATERMARK_BYTES - UNTOUCHED_BYTES;
    if (guest->resident_bytes < least + MIB || too_busy)
        guest->freed_at_us = guest->now_us;
    if (guest->now_us - guest->freed_at_us >= REPORTING_DELAY_US)
        returned += scale_u64(REPORTING_BYTES_PER_S, SLICE_US, SEC);
    guest->resident_bytes = max_u64(sub_u64(guest->resident_bytes, returned), least);
}

void guest_run(struct sim_guest *guest, uint64_t time_us)
{
    for (uint64_t end_us = guest->now_us + time_us; guest->now_us < end_us;) {
        uint64_t read_bytes = guest->cache.read_bytes;
        for (size_t i = 0; i < guest->reader_count; i++)
            reader_run(&guest->readers[i], &guest->cache, guest->now_us, guest->now_us + SLICE_US);
        guest->now_us += SLICE_US;
        run_host_side(guest, guest->cache.read_bytes != read_bytes);
        if (guest->has_agent && guest->now_us >= guest->cycle_due_us)
            cycle(guest);
    }
}

void guest_restart_agent(struct sim_guest *guest)
{
    struct habits habits;
    tick_t now = ticks(guest->now_us);
    if (habits_collect(&guest->table, now, ticks(guest->config.heat.forget_after_us), &habits) < 0)
        abort();
    table_free(&guest->table);
    if (table_init(&guest->table, guest->config.heat.max_ranges, guest->maximum_bytes) < 0)
        abort();
    habits_adopt(&guest->table, habits, 0, now);
    guest->policy = (struct policy_state){0};
    guest->doze = (struct doze){0};
    guest->census_due_us = 0;
}

void guest_lease(struct sim_guest *guest, const struct lease *lease)
{
    const struct lease *old = &guest->snapshot.lease;
    if (lease->cold_age_us != old->cold_age_us || lease->footprint_bytes != old->footprint_bytes ||
        lease->price_ppm != old->price_ppm)
        guest->cycle_due_us = guest->now_us;
    guest->snapshot.lease = *lease;
    guest->snapshot.leased = lease->ttl_us > 0;
}

void guest_report(struct sim_guest *guest, struct report *report)
{
    if (guest->snapshot.now_us != guest->now_us)
        cycle(guest);
    report_clear(report);
    describe(&guest->config, &guest->policy, &guest->snapshot, report);
    report->uptime_us = guest->now_us;
}
