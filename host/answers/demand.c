#include "host/answers/demand.h"

#include <math.h>

#include "common/disk_time.h"
#include "host/policy/guest.h"

#define RESERVE_BYTES (64 * MIB) /* the free memory that a kernel keeps, as in its bounds */
#define RESERVE_PART 128
#define RATED_PART 16
#define MISSING_SIZES 8 /* nobody is told to make a guest more than so many times as large */

/* A guest that reads less is judged as if it read this much, since a part of a trickle is noise. */
#define LEAST_READ_BYTES_PER_S MIB
#define FASTEST_DISK 8 /* times the nominal one */

/* A guest's memory in the order in which it would give it up, the last first. */
struct stack {
    uint64_t program_bytes;
    uint64_t unrated_bytes;      /* cache in constant use, mapped, or of unknown worth */
    uint64_t bytes[PRICE_COUNT]; /* data at each notch of worth, whether in memory or not */
    uint64_t loop_bytes;         /* a scan that repeats gains nothing until all of it fits */
    double loop_ppm;
    double all_ppm; /* the part of its time for which it would read with no cache */
};

static uint64_t size_for(uint64_t content_bytes)
{
    return scale_u64(content_bytes + RESERVE_BYTES, RESERVE_PART, RESERVE_PART - 1);
}

static uint64_t content_at(uint64_t size_bytes)
{
    return sub_u64(size_bytes - size_bytes / RESERVE_PART, RESERVE_BYTES);
}

static double worth_ppm(uint64_t bytes, size_t notch)
{
    return (double)bytes / GIB * (double)price_at_notch(notch) * 1.5;
}

/* Programs count whether they are in swap or not. Dentries that have proved unused are cache. */
static uint64_t program_bytes(const struct guest_signals *signals, const struct report *report)
{
    if (!known(report->used_bytes))
        return signals->pinned_bytes;
    uint64_t dentries = min_u64(report->account.cold_dentries_bytes, report->used_bytes) +
                        min_u64(report->account.stuck_dentries_bytes, report->used_bytes);
    uint64_t resident = known_or(signals->kernel_bytes, 0) + sub_u64(report->used_bytes, dentries);
    return max_u64(min_u64(resident, signals->occupied_bytes), signals->pinned_bytes);
}

/*
 * Cache that is young has a worth in the curve even if nobody has been seen to use it, such as all
 * that was there before the agent. The working set leaves that out, and it is no need.
 */
static void discount_unused(const struct report *report, struct curve *curve,
                            uint64_t *unrated_bytes)
{
    const struct account *account = &report->account;
    uint64_t rated = curve->cheaper_bytes[PRICE_COUNT - 1];
    if (!known(report->working_set_bytes))
        return;
    uint64_t used = sub_u64(sub_u64(report->working_set_bytes, account->programs_bytes),
                            account->unjudged_bytes);

    for (size_t i = 0; i < PRICE_COUNT; i++)
        curve->cheaper_bytes[i] = max_u64(curve->cheaper_bytes[i], sub_u64(rated, used));
    /* An agent that has just started has rated next to nothing yet. */
    if (rated < *unrated_bytes / RATED_PART && !known_or(report->heat_drops, 0))
        *unrated_bytes =
            min_u64(*unrated_bytes, used + min_u64(account->kept_bytes, *unrated_bytes));
}

static void stack_by_worth(const struct policy_guest *guest, const struct report *report,
                           struct stack *stack)
{
    struct curve curve = report->curve;
    uint64_t cache = stack->unrated_bytes;
    /* The curve has cold programs at the bottom, and those are counted already. */
    uint64_t swappable = min_u64(report->account.cold_programs_bytes, curve.cheaper_bytes[0]);

    for (size_t i = 0; i < PRICE_COUNT; i++)
        curve.cheaper_bytes[i] = sub_u64(curve.cheaper_bytes[i], swappable);
    curve_bound(&curve, cache, MISSING_SIZES * guest->seen.maximum_bytes);
    stack->unrated_bytes = cache - curve.cheaper_bytes[PRICE_COUNT - 1];
    discount_unused(report, &curve, &stack->unrated_bytes);
    for (size_t i = 0; i < PRICE_COUNT; i++) {
        stack->bytes[i] = curve.missing_bytes[i];
        if (i + 1 < PRICE_COUNT)
            stack->bytes[i] +=
                curve.cheaper_bytes[i + 1] - curve.cheaper_bytes[i] - curve.missing_bytes[i + 1];
        stack->all_ppm += worth_ppm(stack->bytes[i], i);
    }
}

static struct stack stack_of(const struct policy_guest *guest, const struct report *report,
                             bool rated, uint64_t read_bytes_per_s)
{
    const struct guest_signals *signals = &guest->seen.signals;
    uint64_t programs = program_bytes(signals, report);
    struct stack stack = {
        .program_bytes = programs + min_u64(known_or(report->swap_used_bytes, 0),
                                            MISSING_SIZES * guest->seen.maximum_bytes),
        .unrated_bytes =
            sub_u64(signals->occupied_bytes, programs + known_or(signals->streamed_bytes, 0)),
    };
    if (rated)
        stack_by_worth(guest, report, &stack);
    else
        stack.unrated_bytes = sub_u64(stack.unrated_bytes, known_or(signals->reclaimable_bytes, 0));

    if (rated && report->loop_bytes &&
        report->loop_bytes <= MISSING_SIZES * guest->seen.maximum_bytes) {
        stack.loop_bytes = report->loop_bytes;
        stack.loop_ppm = (double)nominal_read_us(0, known_or(signals->stream_bytes_per_s, 0));
        stack.all_ppm += stack.loop_ppm;
    }
    /* The curve leaves the busiest pages out, so the reads themselves can show that there is more.
     */
    uint64_t least = max_u64(read_bytes_per_s / FASTEST_DISK, LEAST_READ_BYTES_PER_S);
    stack.all_ppm = fmax(stack.all_ppm, (double)nominal_read_us(0, least));
    return stack;
}

static double lost_ppm(const struct stack *stack, uint64_t content_bytes)
{
    uint64_t firm = stack->program_bytes + stack->unrated_bytes;
    uint64_t room = sub_u64(content_bytes, firm);
    double lost = 0;

    if (content_bytes < stack->program_bytes)
        return stack->all_ppm;
    for (size_t i = PRICE_COUNT; i-- > 0;) {
        lost += worth_ppm(sub_u64(stack->bytes[i], room), i);
        room = sub_u64(room, stack->bytes[i]);
    }
    if (room < stack->loop_bytes)
        lost += stack->loop_ppm;
    if (content_bytes < firm)
        lost +=
            (stack->all_ppm - lost) * (double)(firm - content_bytes) / (double)stack->unrated_bytes;
    return fmin(lost, stack->all_ppm);
}

static uint64_t content_within(const struct stack *stack, double most_ppm)
{
    uint64_t content = stack->program_bytes + stack->unrated_bytes;
    for (size_t i = 0; i < PRICE_COUNT; i++) {
        double spared = fmin((double)stack->bytes[i], most_ppm / worth_ppm(1, i));
        content += stack->bytes[i] - (uint64_t)spared;
        most_ppm = fmax(most_ppm - spared * worth_ppm(1, i), 0);
    }
    return content;
}

static void sample_loss(const struct policy_guest *guest, const struct stack *stack,
                        struct sample *sample)
{
    double seconds = (double)sample->watched_us / SEC;
    /* What it holds within its own size fits there, whatever reserve its kernel really keeps. */
    uint64_t own = guest->bounds.own_size_bytes;
    uint64_t held = guest->seen.size_bytes <= own ? guest->seen.signals.occupied_bytes : 0;

    sample->short_us = (uint64_t)(lost_ppm(stack, max_u64(content_at(own), held)) * seconds);
    sample->loss.all_us = stack->all_ppm * seconds;
    for (size_t i = 0; i < LOSS_POINTS && (!i || sample->loss.us[i - 1] > 0); i++) {
        uint64_t content = content_at(loss_point_bytes(i));
        sample->loss.us[i] = lost_ppm(stack, content) * seconds;
    }
}

/* A guest that ebb leaves alone only for now needs no more for that. */
static bool would_yield(const struct policy_guest *guest)
{
    enum guest_state state = guest->standing.state;
    return can_shrink(guest) || state == STATE_EBB_PAUSED || state == STATE_MIGRATING;
}

static void sample_need(const struct policy_guest *guest, const struct stack *stack,
                        struct sample *sample)
{
    uint64_t occupied = guest->seen.signals.occupied_bytes;
    uint64_t overhead = can_shrink(guest) ? guest->estimate.overhead_bytes
                                          : min_u64(sub_u64(cost_bytes(guest), occupied),
                                                    plausible_overhead(guest));
    uint64_t content =
        content_within(stack, (stack->all_ppm - stack->loop_ppm) * MISS_BUDGET_PPM / PPM);
    uint64_t size = min_u64(size_for(content), guest->bounds.limit_size_bytes);
    /* It has not touched all of its reserve, and the tier has made some of the rest cheaper. */
    uint64_t most = sample->cost_bytes + sub_u64(min_u64(content, size), occupied);
    uint64_t need = min_u64(sub_u64(size + overhead, relief_bytes(guest)), most);
    uint64_t firm_size = size_for(stack->program_bytes + stack->unrated_bytes);
    uint64_t base_size = max_u64(size_for(stack->program_bytes), guest->bounds.floor_size_bytes);

    sample->need_size_bytes = size;
    if (!would_yield(guest))
        return;
    sample->need_bytes = sample->peak_need_bytes = need;
    sample->base_bytes = sub_u64(need, sub_u64(size, base_size));
    sample->firm_bytes = max_u64(sub_u64(need, sub_u64(size, firm_size)), sample->base_bytes);
    sample->floor_bytes = guest->bounds.floor_size_bytes + overhead;
}

void demand_sample(const struct policy_guest *guest, const struct report *report,
                   uint64_t read_bytes, uint64_t elapsed_us, struct sample *sample)
{
    const struct guest_signals *signals = &guest->seen.signals;
    enum guest_state state = guest->standing.state;
    uint64_t cost = known_or(guest->seen.host_bytes, guest->seen.maximum_bytes);

    *sample = (struct sample){
        .watched_us = elapsed_us,
        .cost_bytes = cost,
        .peak_cost_bytes = cost,
        .need_bytes = cost,
        .peak_need_bytes = cost,
        .need_size_bytes = guest->bounds.own_size_bytes,
        .firm_bytes = cost,
        .base_bytes = cost,
        .floor_bytes = cost,
        .own_size_bytes = guest->bounds.own_size_bytes,
        .shares = guest->bounds.shares,
    };
    if (!known(signals->occupied_bytes) || state == STATE_SILENT || state == STATE_PAUSED ||
        state == STATE_HUNG)
        return;

    bool rated = guest->seen.has_agent && curve_is_known(&report->curve);
    struct stack stack = stack_of(guest, report, rated, scale_u64(read_bytes, SEC, elapsed_us));
    sample->told_us = elapsed_us;
    sample->rated_us = rated ? elapsed_us : 0;
    if (!stack.loop_bytes)
        sample->streamed_bytes =
            scale_u64(known_or(signals->stream_bytes_per_s, 0), elapsed_us, SEC);
    sample->peak_program_size_bytes = size_for(stack.program_bytes);
    sample_loss(guest, &stack, sample);
    sample_need(guest, &stack, sample);
}
