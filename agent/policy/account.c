#include "agent/policy/account.h"

#include <stdarg.h>

#define WORTH_ADVICE_BYTES (16 * MIB)
#define ZRAM_GRAIN_BYTES (64 * MIB)
#define USUAL_COMPRESSION 3 /* the agent reads no program's memory, so it cannot know better */

/* Takes a part out of what is left of a whole, so that the parts always add up. */
static uint64_t carve(uint64_t *left, uint64_t bytes)
{
    bytes = min_u64(bytes, *left);
    *left -= bytes;
    return bytes;
}

static void sort_programs(const struct agent_config *config, const struct pass *pass,
                          const struct snapshot *snapshot, struct account *account)
{
    const struct memory *memory = &snapshot->memory;
    account->programs_bytes = memory->anon_bytes;
    uint64_t cold =
        carve(&account->programs_bytes, pass->cold_anon_bytes + snapshot->heat.cold_tmpfs_bytes);
    account->kept_bytes += carve(&cold, config->reclaim.skip_anon ? cold : 0);
    account->cold_programs_bytes = carve(&cold, swap_room_bytes(config, memory));
    account->no_swap_bytes = cold;
    account->kept_bytes += carve(&account->programs_bytes, snapshot->heat.kept_tmpfs_bytes);
    uint64_t new_bytes = pass->owed ? sub_u64(memory->anon_bytes, pass->judged_bytes) : 0;
    account->unjudged_bytes = carve(&account->programs_bytes, pass->judged ? new_bytes : UNKNOWN);
}

static void sort_cache(enum engine_id judge, const struct policy_state *state,
                       const struct snapshot *snapshot, struct account *account)
{
    const struct heat_summary *heat = &snapshot->heat;
    uint64_t *left = &account->cache_bytes;
    *left = snapshot->memory.cache_bytes;
    account->cold_cache_bytes = carve(left, state->pass.cold_mapped_bytes);
    account->mapped_bytes = carve(left, state->pass.scattered_bytes);
    if (!snapshot->tracking) {
        uint64_t unmapped = sub_u64(*left, snapshot->memory.mapped_bytes);
        account->not_followed_bytes = carve(left, judge == ENGINE_NONE ? unmapped : 0);
        return;
    }
    uint64_t due = judge == ENGINE_HEAT ? heat->reclaimable_bytes : 0;
    account->cold_cache_bytes += carve(left, due);
    account->kept_bytes +=
        carve(left, sub_u64(heat->cold_bytes, due) + snapshot->excluded_cache_bytes);
    account->not_followed_bytes = carve(left, snapshot->foreign_cache_bytes);
}

static void sort_kernel(const struct policy_state *state, const struct memory *memory,
                        struct account *account)
{
    uint64_t *dentries[] = {[DENTRIES_IN_USE] = &account->dentries_bytes,
                            [DENTRIES_TURNING] = &account->cold_dentries_bytes,
                            [DENTRIES_STUCK] = &account->stuck_dentries_bytes};
    uint64_t *left = &account->kernel_bytes;
    *left = sub_u64(footprint_bytes(memory), memory->anon_bytes + memory->cache_bytes);
    *dentries[state->dentries.stage] = carve(left, memory->slab_cache_bytes);
    account->written_out_bytes = carve(left, memory->written_out_bytes);
    account->cold_programs_bytes += carve(
        &account->written_out_bytes, max_u64(state->pass.drain_bytes, state->pass.tmpfs_bytes));
}

__attribute__((format(printf, 3, 4))) static void offer(struct report *report, uint64_t bytes,
                                                        const char *format, ...)
{
    if (bytes < known_or(report->advice_bytes, WORTH_ADVICE_BYTES))
        return;
    va_list args;
    va_start(args, format);
    (void)vsnprintf(report->advice, sizeof(report->advice), format, args);
    va_end(args);
    report->advice_bytes = bytes;
}

static void advise(const struct agent_config *config, const struct snapshot *snapshot,
                   struct report *report)
{
    const struct account *account = &report->account;
    uint64_t zram_bytes = config->swap.zram_bytes + account->no_swap_bytes / 9 * 10;
    report->advice[0] = '\0';
    report->advice_bytes = UNKNOWN;
    offer(report, account->no_swap_bytes - account->no_swap_bytes / USUAL_COMPRESSION,
          "set zram_size = %lluM under [swap] in /etc/ebb/agent.conf, and reload the agent; "
          "the saving is for data that compresses %d to 1",
          (unsigned long long)((zram_bytes / ZRAM_GRAIN_BYTES + 1) * ZRAM_GRAIN_BYTES / MIB),
          USUAL_COMPRESSION);
    offer(report, account->kept_bytes,
          "see whether protect, exclude, skip_anon, engine, enabled, dry_run or the watermarks in "
          "/etc/ebb/agent.conf keep more than they must");
    offer(report, account->not_followed_bytes, "%s, or give this guest a ceiling with `ebbctl set`",
          snapshot->tracking ? "unmount what covers that filesystem"
                             : "mend what keeps the heat engine from running");
    offer(report, account->stuck_dentries_bytes,
          "write 2 to /proc/sys/vm/drop_caches at a quiet hour; what is in use is then read again");
    offer(report, snapshot->reporting ? 0 : snapshot->memory.free_bytes,
          "switch free page reporting on, with `ebbctl enable` on the host and a restart");
}

void describe_account(const struct agent_config *config, const struct policy_state *state,
                      const struct roles *roles, const struct snapshot *snapshot,
                      struct report *report)
{
    struct account *account = &report->account;
    *account = (struct account){0};
    sort_programs(config, &state->pass, snapshot, account);
    sort_cache(roles->judge[KIND_CACHE], state, snapshot, account);
    sort_kernel(state, &snapshot->memory, account);
    if (config->dry_run || !config->reclaim.enabled || !state->gate.watermarks_open)
        account->kept_bytes += carve(&account->cold_cache_bytes, UNKNOWN) +
                               carve(&account->cold_programs_bytes, UNKNOWN) +
                               carve(&account->cold_dentries_bytes, UNKNOWN) +
                               carve(&account->stuck_dentries_bytes, UNKNOWN);
    advise(config, snapshot, report);
}
