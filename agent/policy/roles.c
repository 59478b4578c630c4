#include "agent/policy/roles.h"

#include <stdio.h>
#include <string.h>

/* For each kind, the engines that can judge it, the best first. */
static const enum engine_id candidates[KIND_COUNT][ENGINE_COUNT] = {
    [KIND_CACHE] = {ENGINE_HEAT, ENGINE_DAMON, ENGINE_LRU, ENGINE_NONE},
    [KIND_OTHER_CACHE] = {ENGINE_DAMON, ENGINE_LRU, ENGINE_NONE},
    [KIND_MAPPED] = {ENGINE_DAMON, ENGINE_MAPPINGS, ENGINE_NONE},
    [KIND_ANON] = {ENGINE_DAMON, ENGINE_MAPPINGS, ENGINE_NONE},
};

static bool can_judge(const struct agent_config *config, const struct snapshot *snapshot,
                      enum engine_id engine, enum memory_kind kind)
{
    if (!snapshot->engines[engine].ready)
        return false;
    /*
     * Under MGLRU, read() and write() leave no mark that DAMON can see. Nor can it tell one file
     * from another, so it takes no files where the tracker has some.
     */
    if (engine == ENGINE_DAMON)
        return !snapshot->only_sorting &&
               (kind == KIND_ANON || (!snapshot->mglru && !snapshot->engines[ENGINE_HEAT].ready));
    /* A probe finds data in use by evicting it, a third of the warm data in the benchmark warm. */
    return engine != ENGINE_LRU || config->reclaim.engine == ENGINE_LRU || !config->heat.enabled;
}

struct roles assign_roles(const struct agent_config *config, const struct snapshot *snapshot)
{
    struct roles roles = {0};
    for (int kind = 0; kind < KIND_COUNT; kind++) {
        const enum engine_id *engine = candidates[kind];
        while (*engine != ENGINE_NONE && !can_judge(config, snapshot, *engine, kind))
            engine++;
        roles.judge[kind] = *engine;
    }
    if (!snapshot->engines[ENGINE_DAMON].ready)
        return roles;

    roles.damon =
        damon_uses_regions(config) || snapshot->only_sorting ? DAMON_MONITORS : DAMON_SWEEPS;
    /* DAMON sends each page to a disk as a request of its own, and process_madvise a hundred. */
    roles.batches_swap = roles.damon == DAMON_SWEEPS && snapshot->swaps_to_disk &&
                         snapshot->engines[ENGINE_MAPPINGS].ready;
    /* In the benchmark lru-sort, sorting helps the classic LRU and harms MGLRU. */
    roles.may_lend_damon = config->lru_sort.mode == SORT_AUTO && !damon_uses_regions(config) &&
                           !snapshot->mglru && roles.judge[KIND_CACHE] == ENGINE_HEAT;
    return roles;
}

const char *kind_name(enum memory_kind kind)
{
    static const char *const names[] = {"cache", "other cache", "mapped files", "programs"};
    return names[kind];
}

const char *engine_name(enum engine_id engine)
{
    static const char *const names[] = {ENGINE_NAMES, "none"};
    return names[engine];
}

void describe_roles(const struct roles *roles, char *text, size_t size)
{
    text[0] = '\0';
    for (int kind = 0; kind < KIND_COUNT; kind++) {
        size_t length = strlen(text);
        (void)snprintf(text + length, size - length, "%s%s: %s", kind ? ", " : "", kind_name(kind),
                       engine_name(roles->judge[kind]));
    }
}
