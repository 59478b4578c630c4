#include "tests/sim/model.h"

#include <math.h>

#define KERNEL 37.0    /* set aside at boot */
#define WATERMARK 30.0 /* what the guest's kernel keeps free */
#define READS_PER_MIB 8
#define EVICT_RATE 500.0
#define WAKE_RATE 300.0
#define DEFLATE_RATE 1200.0
#define PLUG_RATE 3000.0
#define UNPLUG_RATE 500.0
#define REPORTING_DELAY 2.0
#define REPORTING_RATE 80.0
#define AGENT_MIN_AGE 1.0
#define AGENT_OWN_AGE 120.0
#define GIB_READ_PPM 8.6e6 /* the disk time of a GiB that is read once a second */
#define YOUTH_PPM 60000.0  /* the worth of data that nothing uses, at an age of one second */
#define EPOCH 100000.0     /* the policy's clock at the model's time 0 */

double roll(uint64_t *dice)
{
    *dice = *dice * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (double)(*dice >> 11) / (double)(UINT64_C(1) << 53);
}

uint64_t to_bytes(double mib)
{
    return (uint64_t)(fmax(mib, 0) * (double)MIB);
}

double to_mib(uint64_t bytes)
{
    return (double)bytes / (double)MIB;
}

uint64_t to_us(double seconds)
{
    return (uint64_t)llround((EPOCH + seconds) * 1e6);
}

void model_init(struct model *model, double maximum)
{
    *model = (struct model){
        .maximum = maximum,
        .overhead = 120,
        .programs = 95,
        .compression = 3,
        .disk_rate = 119,
        .cached_rate = 1000,
        .allocation_rate = 300,
        .inflate_rate = 310,
        .booted = -3600,
        .reports = true,
        .size = maximum,
        .target = maximum,
        .reported_at = -3600,
    };
    policy_guest_init(&model->policy);
    model->lease = model->policy.plan;

    struct guest_snapshot *seen = &model->policy.seen;
    seen->has_channel = seen->has_agent = seen->has_balloon = seen->has_reporting = true;
    seen->maximum_bytes = seen->operator_bytes = to_bytes(maximum);
    seen->found_us = to_us(0);
    seen->interval_us = SEC;
}

void model_start_at(struct model *model, double size, double grow_to)
{
    model->size = model->target = size;
    model->policy.seen.operator_bytes = to_bytes(size);
    model->policy.seen.terms.grow_to_bytes = to_bytes(grow_to);
}

void model_add_virtio_mem(struct model *model, double device, double grow_to)
{
    struct guest_snapshot *seen = &model->policy.seen;
    seen->plugged_bytes = 0;
    seen->pluggable_bytes = to_bytes(device);
    seen->block_bytes = 2 * MIB;
    seen->terms.grow_to_bytes = to_bytes(grow_to);
}

void model_request(struct model *model, double requested)
{
    struct guest_snapshot *seen = &model->policy.seen;
    seen->maximum_bytes += to_bytes(requested) - seen->plugged_bytes;
    seen->operator_bytes += to_bytes(requested) - seen->plugged_bytes;
    seen->plugged_bytes = to_bytes(requested);
    model->target += requested - model->requested;
    model->requested = requested;
}

static double cache(const struct model *model)
{
    return model->cached + model->cold + model->streamed;
}

double model_occupied(const struct model *model)
{
    return model->programs + model->heap - model->swapped + cache(model);
}

static double swappable(const struct model *model)
{
    return fmin(model->heap, model->swap) - model->swapped;
}

double model_pinned(const struct model *model)
{
    return model->programs + fmax(model->heap - model->swap, 0);
}

static double idle_heap(const struct model *model, double now, double age)
{
    return !model->heap_in_use && now - model->cold_since >= age ? swappable(model) : 0;
}

double model_host(const struct model *model)
{
    return model->overhead + model_occupied(model) + model->unreturned -
           (model->compressed + model->compressed_set) * (1 - 1 / model->compression);
}

/* What the host's kernel finds unused of the data set. */
static double paused_set(const struct model *model)
{
    return model->load == LOAD_HOT ? 0 : model->cached - model->compressed_set;
}

/*
 * As the kernel does, it takes the amount whether or not the heap is in use, and cannot tell the
 * heap from a data set that pauses.
 */
void model_compress(struct model *model, double amount)
{
    double left = model->heap - model->swapped - model->compressed;
    double of_set = paused_set(model) * fmin(amount / fmax(left + paused_set(model), 1), 1);
    double taken = fmin(amount - of_set, left - model->heap * model->scattered);
    model->compressed_set += of_set;
    double used = model->split ? 0 : taken * model->scattered;
    model->passed_over += model->heap_in_use || used > 0 ? left : 0;
    model->came_back += used;
    model->compressed += taken - used;
    model->ever_compressed += taken;
}

static double take(double *from, double most)
{
    double taken = fmax(fmin(*from, most), 0);
    *from -= taken;
    return taken;
}

static void release(struct model *model, double freed, double now)
{
    if (freed > 0 && model->unreturned < 1)
        model->freed_at = now;
    model->unreturned += freed;
    model->stranded += freed * model->unmovable;
}

static void swap_out(struct model *model, double most, double now)
{
    double written = fmax(fmin(swappable(model), most), 0);
    model->swapped += written;
    model->compressed = fmin(model->compressed, model->heap - model->swapped);
    release(model, written, now);
}

static double take_cold(struct model *model, double most)
{
    return take(&model->cold, fmin(most, model->cold - model->dirty));
}

/* Streams go first, then what is cold, then the data set. */
static void evict(struct model *model, double amount, double now)
{
    double freed = take(&model->streamed, amount);
    freed += take_cold(model, amount - freed);
    freed += take(&model->cached, amount - freed);
    release(model, freed, now);
}

static void run_load(struct model *model, double now, double step)
{
    double read = 0;
    double again = 0;

    if (model->load == LOAD_HOT) {
        double miss = fmax(1 - model->cached / model->data_set, 0);
        double work = step / (miss / model->disk_rate + 1 / model->cached_rate);
        read = fmin(work * miss, model->data_set - model->cached);
        again =
            miss > 0 ? read * fmax(model->seen - model->cached, 0) / (miss * model->data_set) : 0;
        model->work += work;
        model->cached += read;
        model->seen = fmin(model->seen + read - again, model->data_set);
        model->used_at = now;
        model->came_back += take(&model->compressed_set, WAKE_RATE * step);
    } else if (model->load == LOAD_STREAM) {
        read = model->disk_rate * step;
        model->streamed += read;
    }
    double swapped_in = model->heap_in_use ? take(&model->swapped, model->disk_rate * step) : 0;
    model->came_back += model->heap_in_use ? take(&model->compressed, WAKE_RATE * step) : 0;
    model->swap_reads += swapped_in;
    again += swapped_in;
    model->disk_reads += read;
    double allocated = take(&model->allocating, model->allocation_rate * step);
    model->programs += allocated;
    take(&model->unreturned, read + allocated + swapped_in);

    double weight = fmin(step / 0.5, 1);
    model->gain_rate += (again / step - model->gain_rate) * weight;
    model->stream_rate +=
        ((model->load == LOAD_STREAM ? model->disk_rate : 0) - model->stream_rate) * weight;
}

/* While it is read at random, a range is idle by chance, the more so the slower the reader. */
static double idle_in_set(const struct model *model, double now, double age)
{
    if (model->load == LOAD_HOT)
        return model->cached * exp(-READS_PER_MIB * model->cached_rate * age / model->data_set);
    return now - model->used_at >= age ? model->cached : 0;
}

/* As in the agent's simulator, a set loses a factor of 16 for each doubling of a pause. */
static double set_worth(const struct model *model, double now)
{
    double pause = fmax(model->load == LOAD_HOT ? 0 : now - model->used_at, 0.1);
    double miss = model->data_set > 0 ? fmax(1 - model->cached / model->data_set, 0) : 0;
    double rate = 1 / (miss / model->disk_rate + 1 / model->cached_rate) / fmax(model->data_set, 1);
    return GIB_READ_PPM * fmin(rate, 0.15 / pow(pause, 4));
}

static double cold_worth(const struct model *model, double now)
{
    return YOUTH_PPM / fmax(now - model->cold_since, 0.1);
}

static double cold_age(const struct model *model)
{
    uint64_t age_us = model->lease.cold_age_us;
    return fmax(known(age_us) ? (double)age_us / 1e6 : AGENT_OWN_AGE, AGENT_MIN_AGE);
}

static void run_agent(struct model *model, double now, double step)
{
    const struct guest_plan *lease = &model->lease;
    double age = cold_age(model);
    double budget = EVICT_RATE * step;

    if (!model->policy.seen.has_agent || !model->reports || model->ignores_lease || lease->suspends)
        return;
    if (now - model->cold_since >= age)
        release(model, take_cold(model, budget), now);
    swap_out(model, fmin(idle_heap(model, now, age), model->disk_rate * step), now);
    double gone_already = model->load == LOAD_HOT ? model->seen - model->cached : 0;
    double due = idle_in_set(model, now, age) - gone_already;
    if (due >= 1 && (model->first_release || model->load != LOAD_HOT))
        release(model, take(&model->cached, fmin(budget, due)), now);
    double price_age = (double)lease->price_age_us / 1e6;
    if (!model->first_release && cold_worth(model, now) < (double)lease->price &&
        now - model->cold_since >= price_age)
        release(model, take_cold(model, budget), now);
    if (!model->first_release && set_worth(model, now) < (double)lease->price &&
        model->load != LOAD_HOT && now - model->used_at >= price_age)
        release(model, take(&model->cached, budget), now);
    if (model->load != LOAD_STREAM)
        release(model, take(&model->streamed, budget / 10), now);
    if (!known(lease->footprint_bytes))
        return;

    /* It stops short of data in use once that comes back as refaults. */
    double excess = model_occupied(model) - KERNEL - to_mib(lease->footprint_bytes);
    if (model->gain_rate > 1 && (model->first_release || !lease->enforced))
        excess = fmin(excess, model->streamed + model->cold);
    double from_heap =
        fmin(excess - model->streamed - model->cold, idle_heap(model, now, AGENT_MIN_AGE));
    swap_out(model, fmin(from_heap, model->disk_rate * step), now);
    evict(model, fmin(excess - fmax(from_heap, 0), budget), now);
}

static void run_plug(struct model *model, double step)
{
    double goal = fmax(model->requested, fmin(model->unplug_floor, model->plugged));
    double next =
        fmax(fmin(goal, model->plugged + PLUG_RATE * step), model->plugged - UNPLUG_RATE * step);
    if (model->has_no_plug_driver)
        return;
    next = next == goal ? goal : 2 * round(next / 2);
    model->size += next - model->plugged;
    model->plugged = next;
}

static void run_balloon(struct model *model, double step)
{
    double target = model->target + (model->plugged - model->requested);
    if (target >= model->size) {
        model->size = fmin(target, model->size + DEFLATE_RATE * step);
        return;
    }
    bool over_free = model->size - model_occupied(model) > WATERMARK + 1;
    double taken = fmin(model->inflate_rate / (over_free ? 1 : 3) * step, model->size - target);
    model->size -= taken;
    if (!model->host_keeps_pages)
        take(&model->unreturned, fmin(taken, model->unreturned - model->stranded));
}

/* Under an enforced footprint the agent has single pages reported, wherever they lie. */
static double reportable(const struct model *model)
{
    bool single_pages = model->lease.enforced && !model->first_release && !model->ignores_lease;
    return model->unreturned - (single_pages ? 0 : model->stranded);
}

static void run_kernel(struct model *model, double now, double step)
{
    double moved = take(&model->moving, model->moving_rate * step);
    model->moved += moved;
    model->came_back += take(&model->compressed, moved);
    take(&model->dirty, model->disk_rate * step);
    evict(model, model_occupied(model) + WATERMARK - model->size, now);
    swap_out(model, model_occupied(model) + WATERMARK - model->size, now);
    model->out_of_memory |= model_occupied(model) > model->size;
    if (model->host_keeps_pages) {
        model->unreturned = fmin(model->unreturned, model->maximum - model_occupied(model));
        return;
    }
    model->unreturned = fmax(fmin(model->unreturned, model->size - model_occupied(model)), 0);
    if (model->policy.seen.has_reporting && now - model->freed_at >= REPORTING_DELAY)
        take(&model->unreturned, fmin(REPORTING_RATE * step, reportable(model)));
    model->stranded = fmin(model->stranded, model->unreturned);
    double spare = model->size - model_occupied(model) - WATERMARK;
    model->unreturned = fmax(model->unreturned, fmin(model->churn, spare));
    if (model->zeroes)
        model->unreturned = fmax(model->size - model_occupied(model), 0);
}

void model_advance(struct model *model, double now, double step)
{
    if (model->policy.seen.paused || model->policy.seen.hung)
        return;
    run_load(model, now, step);
    run_agent(model, now, step);
    run_plug(model, step);
    run_balloon(model, step);
    run_kernel(model, now, step);
    model->compressed_set = fmin(model->compressed_set, model->cached);
}

static double blur(struct model *model, double figure)
{
    return figure + model->noise * (2 * roll(&model->dice) - 1);
}

void model_measure(struct model *model, double now)
{
    struct guest_snapshot *seen = &model->policy.seen;
    seen->host_bytes = to_bytes(blur(model, model_host(model)));
    double compressed = model->compressed + model->compressed_set;
    seen->swapped_bytes = seen->compressed_bytes = to_bytes(compressed);
    seen->compressed_cost_bytes = to_bytes(compressed / model->compression);
    seen->came_back_bytes = to_bytes(model->came_back);
    seen->anon_bytes = seen->host_bytes - seen->compressed_cost_bytes;
    seen->huge_bytes = model->split ? 0 : seen->anon_bytes;
    seen->unsplit_bytes = to_bytes(model->unsplit);
    seen->passed_over_bytes = to_bytes(model->passed_over);
    seen->inactive_bytes =
        to_bytes(paused_set(model) +
                 (model->heap_in_use ? 0 : model->heap - model->swapped - model->compressed));
    seen->measured_us = to_us(now);
    seen->booted_us = to_us(model->booted);
    double size = model->size + (model->requested - model->plugged);
    seen->size_bytes = to_bytes(size);
    seen->arrived_bytes = known(seen->plugged_bytes) ? to_bytes(model->plugged) : UNKNOWN;
    bool at_rest = to_bytes(model->target) == seen->operator_bytes && size == model->target;
    seen->target_bytes = at_rest ? UNKNOWN : to_bytes(model->target);
}

static void add_curve(const struct model *model, double now, struct curve *curve)
{
    double scanned = idle_heap(model, now, cold_age(model));
    for (size_t i = 0; i < PRICE_COUNT; i++) {
        double price = (double)price_at_notch(i);
        curve->cheaper_bytes[i] =
            to_bytes((cold_worth(model, now) < price ? model->cold : 0) +
                     (set_worth(model, now) < price ? model->cached : 0) + scanned);
        curve->missing_bytes[i] =
            to_bytes((set_worth(model, now) >= price ? model->seen - model->cached : 0) +
                     (model->heap_in_use ? model->swapped : 0));
    }
}

static void add_agent_figures(const struct model *model, double now, struct guest_signals *signals)
{
    bool hot = model->load == LOAD_HOT;

    signals->uptime_us = to_us(now) - to_us(model->booted);
    signals->anon_bytes = to_bytes(model->programs + model->heap - model->swapped - KERNEL);
    signals->kernel_bytes = to_bytes(KERNEL);
    bool asleep = !model->heap_in_use && now - model->cold_since >= cold_age(model);
    signals->swapless_bytes =
        to_bytes(asleep && !model->slow_passes ? model->heap - model->swap : 0);
    signals->moved_bytes = to_bytes(model->moved);
    signals->dirty_bytes = to_bytes(model->dirty);
    signals->streamed_bytes = to_bytes(model->streamed);
    signals->stream_bytes_per_s = to_bytes(model->stream_rate);
    signals->wanted_bytes = hot ? to_bytes(model->seen - model->cached) : 0;
    if (!model->first_release)
        add_curve(model, now, &signals->curve);
    signals->stall_ppm =
        (uint64_t)(fmin(model->gain_rate / model->disk_rate + model->stray_stall, 1) * 0.8e6);
    for (size_t i = 0; i < IDLE_AGE_COUNT; i++) {
        double age = (double)idle_ages_us[i] / 1e6;
        signals->idle_bytes[i] = to_bytes(
            (now - model->cold_since >= age ? model->cold : 0) + idle_in_set(model, now, age) +
            idle_heap(model, now, age) + fmax(model->streamed - model->disk_rate * age, 0));
    }
}

void model_report(struct model *model, double now)
{
    struct guest_snapshot *seen = &model->policy.seen;
    struct guest_signals *signals = &seen->signals;

    uint64_t pinned_before = known_or(signals->pinned_bytes, 0);
    guest_signals_clear(signals);
    seen->heard_us = signals->at_us = to_us(now);
    model->reports_sent++;
    signals->occupied_bytes = to_bytes(blur(model, model_occupied(model)));
    signals->pinned_bytes = min_u64(to_bytes(model_pinned(model)), signals->occupied_bytes);
    model->programs_grew = signals->pinned_bytes > pinned_before + MIB;
    signals->available_bytes =
        to_bytes(model->size - model_occupied(model) + cache(model) - WATERMARK);
    signals->gain_bytes_per_s = to_bytes(model->gain_rate + model->stray_gain_rate);
    if (model->standby) {
        signals->occupied_bytes = signals->pinned_bytes;
        signals->gain_bytes_per_s = 0;
    }
    if (seen->has_agent)
        add_agent_figures(model, now, signals);
    if (model->lies) {
        signals->stall_ppm = PPM;
        signals->gain_bytes_per_s = GIB;
        signals->wanted_bytes = seen->maximum_bytes;
        signals->streamed_bytes = signals->stream_bytes_per_s = signals->available_bytes = 0;
        for (size_t i = 0; i < IDLE_AGE_COUNT; i++)
            signals->idle_bytes[i] = 0;
        for (size_t i = 0; i < PRICE_COUNT; i++) {
            signals->curve.cheaper_bytes[i] = 0;
            signals->curve.missing_bytes[i] = seen->maximum_bytes;
        }
    }
}
