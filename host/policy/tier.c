/*
 * The kernel takes an amount and not an age. But it takes only pages that have not been used since
 * it last looked at them, as long as there are any. So a small first batch has it look at all, and
 * the others follow a cold age later.
 */
#include "host/policy/tier.h"

#define LOOK_BYTES (2 * MIB) /* one huge page */
#define LEAST_BATCH_BYTES (8 * MIB)
#define MOST_BATCH_BYTES (32 * MIB) /* a tenth of a second of zstd */

#define PACE_AGES 2       /* for a whole guest, so that a mistake shows before it is large */
#define LOOK_LASTS_AGES 4 /* after so long, what it found is out of date */
#define LOOK_AGAIN_AGES 32
#define WAIT_AGES 8 /* at most, since some guests always have idle cache */

#define MINUTE_US (60 * SEC)
#define CREDIT_MINUTES 10 /* of the budget; QEMU itself wakes 1 MiB after the first batch */
#define CREDIT_PART 8     /* of what is compressed; some of any heap only seemed idle */
#define LEAST_GAIN_PART 4 /* a batch that saves less of its size is a poor one */
#define UNSPLIT_PART 64   /* of a cost, so that the cgroup agrees with it to a few per cent */
#define USUAL_COMPRESSION 3

static enum tier_state hindrance(const struct task *task)
{
    const struct policy_guest *guest = task->guest;
    const struct guest_snapshot *seen = &guest->seen;
    enum guest_state state = guest->standing.state;
    bool opted_in =
        seen->terms.mode == MODE_MANAGED && !seen->has_agent &&
        (state == STATE_AGENTLESS || state == STATE_NO_AGENT || state == STATE_NO_BALLOON);

    if (!known(task->now->store_room_bytes) || !seen->terms.tier || state == STATE_BOOTING ||
        !(can_shrink(guest) || opted_in))
        return TIER_OFF;
    if (!known(seen->anon_bytes))
        return TIER_UNABLE;
    return task->now->store_room_bytes < 4 * MOST_BATCH_BYTES ? TIER_FULL : TIER_RESTING;
}

static uint64_t idle_by_agent(const struct guest_snapshot *seen)
{
    return sub_u64(known_or(seen->signals.swapless_bytes, 0), known_or(seen->compressed_bytes, 0));
}

/* Cache that is in use is not among what the host's kernel finds unused. */
static uint64_t agents_own_bytes(const struct policy_guest *guest)
{
    const struct guest_signals *signals = &guest->seen.signals;
    uint64_t swappable = sub_u64(known_or(signals->anon_bytes, signals->occupied_bytes) +
                                     known_or(signals->kernel_bytes, 0),
                                 signals->pinned_bytes);
    uint64_t age_us = known_or(guest->plan.cold_age_us, guest->bounds.cold_age_us);
    return min_u64(swappable + idle_bytes_at(signals, age_us),
                   sub_u64(signals->occupied_bytes, signals->pinned_bytes));
}

/*
 * What the host's kernel finds unused, less what an agent could drop or swap itself, so that
 * nothing is paged twice. Or the agent's own verdict on the rest, which is exact but can be long in
 * coming.
 */
static uint64_t idle_bytes(const struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;
    uint64_t agents = seen->has_agent ? agents_own_bytes(guest) : 0;
    uint64_t idle =
        max_u64(sub_u64(known_or(seen->inactive_bytes, 0), agents + guest->bounds.margin_bytes / 2),
                idle_by_agent(seen));
    return min_u64(idle, sub_u64(known_or(seen->host_bytes, 0), guest->bounds.floor_size_bytes));
}

uint64_t tier_prospect_bytes(const struct policy_guest *guest)
{
    uint64_t idle = can_shrink(guest) && guest->seen.terms.tier ? idle_bytes(guest) : 0;
    return idle - idle / USUAL_COMPRESSION;
}

/*
 * A guest's kernel copies idle pages too, when it compacts or makes huge pages. That says nothing
 * about their use, and no program waits for it. So what it moves cancels what comes back at about
 * the same time, whichever of the two is heard of first.
 */
static void count_use(const struct guest_snapshot *seen, uint64_t now_us, struct tier *tier)
{
    uint64_t came_back = known_or(seen->came_back_bytes, 0);
    uint64_t rise = sub_u64(came_back, tier->came_back_bytes);
    uint64_t fresh = tier->fresh_bytes + rise;
    uint64_t moved = min_u64(sub_u64(known_or(seen->signals.moved_bytes, 0), tier->moved_bytes),
                             seen->maximum_bytes) +
                     tier->excuse_bytes;
    uint64_t cancelled = min_u64(fresh, moved);
    bool sweeps = now_us - tier->swept_us >= MINUTE_US / 2;

    tier->came_back_bytes = came_back;
    tier->moved_bytes = seen->signals.moved_bytes;
    tier->debt_bytes = sub_u64(tier->debt_bytes + rise, cancelled);
    tier->stale_bytes = sub_u64(tier->stale_bytes, cancelled);
    tier->fresh_bytes = sub_u64(fresh - cancelled, sweeps ? tier->stale_bytes : 0);
    tier->excuse_bytes = sub_u64(moved - cancelled, sweeps ? tier->stale_bytes : 0);
    if (sweeps) {
        tier->stale_bytes = tier->fresh_bytes + tier->excuse_bytes;
        tier->swept_us = now_us;
    }
}

/* What comes back is a debt. Half of the budget pays it, so that a try stays within the whole. */
static void count_harm(const struct task *task, struct tier *tier)
{
    const struct guest_snapshot *seen = &task->guest->seen;
    uint64_t per_minute = scale_u64(seen->anon_bytes, task->now->config->tier_budget_ppm, PPM);

    count_use(seen, task->now->now_us, tier);
    tier->debt_bytes =
        sub_u64(tier->debt_bytes, scale_u64(per_minute, task->now->elapsed_us, 2 * MINUTE_US));
    uint64_t credit =
        max_u64(CREDIT_MINUTES * per_minute, known_or(seen->compressed_bytes, 0) / CREDIT_PART);
    tier->braked = tier->debt_bytes > (tier->braked ? 0 : credit);
}

/* What comes back during a batch does not make that batch a poor one. */
static uint64_t ever_saved_bytes(const struct guest_snapshot *seen)
{
    return tier_saves_bytes(seen) + known_or(seen->came_back_bytes, 0);
}

/* A poor batch costs only the host's CPU, and one alone may be chance. */
static void judge_batch(const struct guest_snapshot *seen, struct tier *tier)
{
    if (!tier->asked_bytes || seen->compressing)
        return;
    uint64_t gain = sub_u64(ever_saved_bytes(seen), tier->saved_bytes);
    bool poor = LEAST_GAIN_PART * gain < tier->asked_bytes;
    tier->rest_ages = poor ? clamp_u64(8 * tier->rest_ages, 1, LOOK_AGAIN_AGES) : 0;
    tier->asked_bytes = 0;
}

/* The agent finds half of what is in huge pages idle, and the host's kernel has found it in use. */
static bool hides_in_huge_pages(const struct policy_guest *guest)
{
    const struct guest_snapshot *seen = &guest->seen;
    uint64_t huge = known_or(seen->huge_bytes, 0);
    return huge >= 4 * MOST_BATCH_BYTES && idle_by_agent(seen) >= huge / 2;
}

/* The kernel would split them only once the host is short, and charges the guest until then. */
static bool has_hollow_huge_pages(const struct policy_guest *guest, struct tier *tier)
{
    uint64_t unsplit = known_or(guest->seen.unsplit_bytes, 0);
    uint64_t least = max_u64(LEAST_BATCH_BYTES, cost_bytes(guest) / UNSPLIT_PART);
    bool due = !guest->seen.compressing && sub_u64(unsplit, tier->unsplit_bytes) >= least;
    tier->unsplit_bytes = due ? unsplit : min_u64(tier->unsplit_bytes, unsplit);
    return due;
}

/*
 * The host's kernel cannot tell cache that is turning cold from an idle heap, and such cache is
 * soon dropped or read again. It matters once there is more of it than the credit would cover.
 */
static void watch_cache(const struct task *task, struct tier *tier)
{
    const struct policy_guest *guest = task->guest;
    uint64_t age_us = guest->bounds.cold_age_us;
    uint64_t heap = idle_bytes(guest) + known_or(guest->seen.compressed_bytes, 0);

    if (idle_bytes_at(&guest->seen.signals, age_us / 2) <
        max_u64(guest->bounds.margin_bytes / 2, heap / CREDIT_PART))
        return;
    if (since_us(task->now->now_us, tier->cooling_us) > age_us + task->now->elapsed_us)
        tier->cooling_began_us = task->now->now_us;
    tier->cooling_us = task->now->now_us;
}

/* Cold cache is the agent's to drop, and is older than any program's memory. */
static bool waits_for_agent(const struct task *task, uint64_t age_us, const struct tier *tier)
{
    const struct policy_guest *guest = task->guest;
    return known_or(guest->seen.signals.reclaimable_bytes, 0) >= guest->bounds.margin_bytes / 2 ||
           (since_us(task->now->now_us, tier->cooling_us) < age_us &&
            task->now->now_us - tier->cooling_began_us < WAIT_AGES * age_us);
}

static uint64_t next_batch(const struct task *task, uint64_t age_us, struct tier *tier,
                           enum split *split)
{
    const struct policy_guest *guest = task->guest;
    uint64_t now_us = task->now->now_us;
    uint64_t idle = idle_bytes(guest);
    uint64_t quiet_us = since_us(now_us, tier->acted_us);
    uint64_t passed_over = known_or(guest->seen.passed_over_bytes, 0);
    bool due = idle >= LEAST_BATCH_BYTES;

    if (tier->acted_us == tier->looked_us) {
        tier->passed_over_bytes = passed_over;
    } else if (passed_over - tier->passed_over_bytes > guest->seen.anon_bytes / 2) {
        /* By now the kernel has begun on all pages anew, so this was a look as well. */
        tier->looked_us = tier->acted_us = now_us;
        tier->ran_out = true;
        quiet_us = 0;
    }
    bool splits = tier->ran_out && hides_in_huge_pages(guest) &&
                  since_us(now_us, tier->split_us) >= LOOK_AGAIN_AGES * age_us;
    if (splits) {
        tier->split_us = now_us;
        *split = SPLIT_ALL;
    }
    if (splits || quiet_us >= (due ? LOOK_LASTS_AGES : LOOK_AGAIN_AGES) * age_us) {
        tier->looked_us = tier->acted_us = now_us;
        return LOOK_BYTES;
    }
    if (!due || now_us - tier->looked_us < age_us || waits_for_agent(task, age_us, tier))
        return 0;
    uint64_t paced = scale_u64(cost_bytes(guest), quiet_us, PACE_AGES * age_us);
    if (paced < min_u64(idle, 2 * LEAST_BATCH_BYTES))
        return 0;
    tier->acted_us = now_us;
    tier->ran_out = false;
    tier->saved_bytes = ever_saved_bytes(&guest->seen);
    return tier->asked_bytes = min_u64(min_u64(paced, idle), MOST_BATCH_BYTES);
}

/* It asks nothing of the guest and takes nothing from its grant: it makes the pool go further. */
static void act(const struct task *task, void *state, struct guest_plan *plan)
{
    const struct policy_guest *guest = task->guest;
    struct tier *tier = state;

    plan->compress_bytes = 0;
    plan->split = SPLIT_NONE;
    plan->tier = hindrance(task);
    if (plan->tier != TIER_RESTING) {
        tier->came_back_bytes = UNKNOWN;
        return;
    }
    count_harm(task, tier);
    watch_cache(task, tier);
    plan->split = has_hollow_huge_pages(guest, tier) ? SPLIT_HOLLOW : SPLIT_NONE;
    judge_batch(&guest->seen, tier);
    if (tier->braked ||
        since_us(task->now->now_us, tier->acted_us) < tier->rest_ages * guest->bounds.cold_age_us) {
        plan->tier = TIER_BRAKED;
        return;
    }
    uint64_t age_us = min_u64(guest->bounds.cold_age_us, task->gauge->tight_age_us);
    if (!guest->seen.compressing && !guest->trend.distressed &&
        guest->seen.host_bytes > guest->bounds.floor_size_bytes)
        plan->compress_bytes = next_batch(task, age_us, tier, &plan->split);
    if (tier->asked_bytes ||
        (tier->acted_us != tier->looked_us && task->now->now_us - tier->acted_us < age_us))
        plan->tier = TIER_COMPRESSING;
}

const struct means tier_means = {.act = act, .state = offsetof(struct enforcement, tier)};
