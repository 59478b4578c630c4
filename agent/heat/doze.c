#include "agent/heat/doze.h"

#define BUSY_CALLS_PER_S 1000 /* fewer take under a ten-thousandth of a real CPU */
#define WATCH_PART 8          /* of a cold age, between two dozes of a whole one */
#define NEGLIGIBLE_PART 32    /* of the cache in use; so much can stay although it is idle */
#define PACE_US (500 * MSEC)  /* a pace over less is noise */

bool doze_wants_calls(const struct doze *doze, const struct heat_context *context,
                      const struct heat_traffic *traffic)
{
    uint64_t calls = traffic->read_calls - doze->looked.traffic.read_calls;
    return doze->until_us ||
           calls >= (context->now_us - doze->looked.at_us) * BUSY_CALLS_PER_S / SEC;
}

static uint64_t distance(uint64_t a, uint64_t b)
{
    return max_u64(a, b) - min_u64(a, b);
}

/* What a counter that rose by so much before the doze would rise by in this time. */
static uint64_t at_its_pace(const struct doze *doze, uint64_t rise, uint64_t time_us)
{
    return scale_u64(rise, time_us, doze->began.at_us - doze->busy.at_us);
}

/* By as much as if the reads from files had halved or doubled. */
static bool pace_has_changed(struct doze *doze, const struct doze_mark *now)
{
    uint64_t span_us = now->at_us - doze->paced.at_us;
    if (span_us < PACE_US)
        return false;
    uint64_t calls = sub_u64(now->all_calls, doze->paced.all_calls);
    uint64_t usual = at_its_pace(doze, doze->began.all_calls - doze->busy.all_calls, span_us);
    uint64_t from_files =
        at_its_pace(doze, doze->began.traffic.read_calls - doze->busy.traffic.read_calls, span_us);
    doze->paced = *now;
    return calls + from_files / 2 < usual || calls > usual + from_files;
}

bool doze_update(struct doze *doze, struct heat_table *table, struct heat_context *context,
                 struct doze_signs signs, const struct survey *survey, struct heat_traffic *traffic)
{
    uint64_t now_us = context->now_us;
    uint64_t elapsed_us = now_us - doze->looked.at_us;
    /* After a time of blindness all looks young, and that is no sign of use. */
    bool restarts = signs.needed || table->blind_until > ticks(doze->busy.at_us) ||
                    distance(signs.cache_bytes, doze->cache_bytes) >
                        survey->summary.working_bytes / NEGLIGIBLE_PART ||
                    !known(doze->busy.all_calls) ||
                    (!known(signs.all_calls) && elapsed_us >= TICK_US);

    if (doze->until_us) {
        uint64_t bytes = doze->began.traffic.read_bytes - doze->busy.traffic.read_bytes;
        traffic->read_bytes += at_its_pace(doze, bytes, elapsed_us);
        table->dozed_until = ticks(now_us);
        reuse_skip(&table->models, ticks(now_us) - ticks(doze->looked.at_us), ticks(now_us));
    }
    doze->looked = (struct doze_mark){now_us, signs.all_calls, *traffic};
    if (doze->until_us)
        restarts = restarts || now_us >= doze->until_us || pace_has_changed(doze, &doze->looked);
    if (restarts) {
        doze->until_us = 0;
        doze->busy = doze->looked;
        doze->cache_bytes = signs.cache_bytes;
    }
    context->in_use_us = min_u64(now_us - doze->busy.at_us, context->cold_age_us / 2);
    return doze->until_us != 0;
}

/* Reads through io_uring are in no task's count, so their end would go unnoticed. */
static bool shows_in_all_calls(const struct doze *doze)
{
    return known(doze->looked.all_calls) &&
           sub_u64(doze->looked.all_calls, doze->busy.all_calls) >
               (doze->looked.traffic.read_calls - doze->busy.traffic.read_calls) / 4 * 3;
}

bool doze_begin(struct doze *doze, struct heat_table *table, const struct heat_context *context,
                struct survey *survey)
{
    uint64_t now_us = context->now_us;
    if (now_us - doze->busy.at_us < max_u64(context->cold_age_us / WATCH_PART, SEC) ||
        survey->ageing_bytes >= survey->summary.working_bytes / NEGLIGIBLE_PART ||
        !shows_in_all_calls(doze))
        return false;
    doze->began = doze->paced = doze->looked;
    doze->until_us = now_us + context->cold_age_us;
    table->dozed_until = ticks(now_us);
    survey->summary.due_bytes = 0;
    return true;
}
