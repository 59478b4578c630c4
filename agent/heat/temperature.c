#include "agent/heat/temperature.h"

#include <math.h>

#include "common/units.h"

#define GAP_WEIGHT (1.0F / 16)
#define FORGETS_AFTER 256 /* gaps, by which less than a float's precision is left */

/* Each input is scored from 0 to 1 on a logarithmic scale between these ends. */
#define HOTTEST_COUNT 65536.0F
#define HOTTEST_AGE_US 1e6F
#define COLDEST_AGE_US 3600e6F
#define HOTTEST_GAP_US 1e3F

/* What remains of the average after count more gaps. It runs for every touch; powf costs more. */
static float weight_left(uint32_t count)
{
    float left = count < FORGETS_AFTER ? 1 : 0;
    float factor = 1 - GAP_WEIGHT;
    for (count %= FORGETS_AFTER; count; count >>= 1) {
        if (count & 1)
            left *= factor;
        factor *= factor;
    }
    return left;
}

static void add_gaps(struct usage *usage, float gap_us, uint32_t count)
{
    gap_us = fmaxf(gap_us, 1);
    if (usage->gap_us > 0)
        gap_us += (usage->gap_us - gap_us) * weight_left(count);
    usage->gap_us = gap_us;
}

void usage_add(struct usage *usage, uint32_t count, uint64_t first_us, uint64_t last_us)
{
    if (count == 0)
        return;
    if (usage->count > 0)
        add_gaps(usage, (float)us_since(usage->last, ticks(first_us)), 1);
    if (count > 1)
        add_gaps(usage, (float)sub_u64(last_us, first_us) / (float)(count - 1), count - 1);
    usage->count = (uint32_t)min_u64((uint64_t)usage->count + count, UINT32_MAX);
    usage->last = (tick_t)max_u64(usage->last, ticks(last_us));
}

static float score(float value, float coldest, float hottest)
{
    return fminf(fmaxf(logf(fmaxf(value, 1) / coldest) / logf(hottest / coldest), 0), 1);
}

/* Count and gap raise the temperature only while the data is in use: old fame fades. */
static float heat_of(const struct usage *usage, tick_t now)
{
    if (usage->count == 0)
        return 0;
    float age_us = (float)us_since(usage->last, now);
    float recency = score(age_us, COLDEST_AGE_US, HOTTEST_AGE_US);
    float volume = score((float)usage->count, 1, HOTTEST_COUNT);
    float pace = usage->gap_us > 0 ? score(usage->gap_us, COLDEST_AGE_US, HOTTEST_GAP_US) : 0;
    return recency * (1 + volume + pace) / 3;
}

unsigned temperature(const struct usage *usage, tick_t now)
{
    float unheated = (1 - heat_of(&usage[HEAT_READ], now)) * (1 - heat_of(&usage[HEAT_WRITE], now));
    return (unsigned)lroundf((1 - unheated) * TEMPERATURE_MAX);
}
