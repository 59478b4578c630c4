#include "agent/heat/doze.h"

#define BUSY_CALLS_PER_S 1000 /* fewer take under a ten-thousandth of a real CPU */
#define WATCH_PART 8          /* of a cold age, between two dozes of a whole one */
#define NEGLIGIBLE_PART 32    /* of the cache in use; so much can stay although it is idle */

static void restart_watch(struct doze *doze, const struct heat_context *context,
                          uint64_t cache_bytes, const struct heat_traffic *traffic)
{
    doze->until_us = 0;
    doze->busy_since_us = context->now_us;
    doze->cache_bytes = cache_bytes;
    doze->read_bytes = traffic->read_bytes;
}

bool doze_update(struct doze *doze, struct heat_table *table, struct heat_context *context,
                 struct doze_signs signs, const struct survey *survey, struct heat_traffic *traffic)
{
    uint64_t now_us = context->now_us;
    uint64_t elapsed_us = now_us - doze->looked_at_us;
    uint64_t moved_bytes = max_u64(signs.cache_bytes, doze->cache_bytes) -
                           min_u64(signs.cache_bytes, doze->cache_bytes);
    /* After a time of blindness all looks young, and that is no sign of use. */
    bool blinded = table->blind_until > ticks(doze->busy_since_us);
    bool disturbed =
        signs.needed || blinded || moved_bytes > survey->summary.working_bytes / NEGLIGIBLE_PART;
    bool busy = traffic->read_calls - doze->read_calls >= elapsed_us * BUSY_CALLS_PER_S / SEC;

    if (doze->until_us) {
        traffic->read_bytes += scale_u64(doze->read_bytes_per_s, elapsed_us, SEC);
        table->dozed_until = ticks(now_us);
        reuse_skip(&table->models, ticks(now_us) - ticks(doze->looked_at_us), ticks(now_us));
        if (disturbed || now_us >= doze->until_us)
            restart_watch(doze, context, signs.cache_bytes, traffic);
    } else if (disturbed || (!busy && elapsed_us >= TICK_US)) {
        restart_watch(doze, context, signs.cache_bytes, traffic);
    }
    doze->looked_at_us = now_us;
    doze->read_calls = traffic->read_calls;
    context->in_use_us = min_u64(now_us - doze->busy_since_us, context->cold_age_us / 2);
    return doze->until_us != 0;
}

bool doze_begin(struct doze *doze, struct heat_table *table, const struct heat_context *context,
                struct survey *survey, const struct heat_traffic *traffic)
{
    uint64_t now_us = context->now_us;
    uint64_t busy_us = now_us - doze->busy_since_us;
    if (busy_us < max_u64(context->cold_age_us / WATCH_PART, SEC) ||
        survey->ageing_bytes >= survey->summary.working_bytes / NEGLIGIBLE_PART)
        return false;
    doze->began_us = now_us;
    doze->until_us = now_us + context->cold_age_us;
    doze->read_bytes_per_s = scale_u64(traffic->read_bytes - doze->read_bytes, SEC, busy_us);
    table->dozed_until = ticks(now_us);
    survey->summary.due_bytes = 0;
    return true;
}
