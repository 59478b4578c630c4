#include "common/curve.h"

#include <string.h>

#define LAST_STEP (PRICE_COUNT - 1)

void curve_clear(struct curve *curve)
{
    memset(curve, 0xFF, sizeof(*curve));
}

void curve_bound(struct curve *curve, uint64_t most_cheaper_bytes, uint64_t most_missing_bytes)
{
    for (size_t i = 0; i < PRICE_COUNT; i++) {
        uint64_t *cheaper = &curve->cheaper_bytes[LAST_STEP - i];
        uint64_t *missing = &curve->missing_bytes[i];
        most_cheaper_bytes = *cheaper = min_u64(*cheaper, most_cheaper_bytes);
        most_missing_bytes = *missing = min_u64(*missing, most_missing_bytes);
    }
}

uint64_t curve_at(const uint64_t side[PRICE_COUNT], double step)
{
    if (step <= 0 || step >= LAST_STEP)
        return side[step <= 0 ? 0 : LAST_STEP];
    int below = (int)step;
    int64_t rise = (int64_t)side[below + 1] - (int64_t)side[below];
    return (uint64_t)((int64_t)side[below] + (int64_t)((double)rise * (step - below)));
}

/* Of the data between this step's price and the next. */
static uint64_t disk_time_ppm(uint64_t bytes, size_t step)
{
    return scale_u64(bytes, price_of_step(step) * 3 / 2, GIB);
}

uint64_t curve_loss_ppm(const struct curve *curve, uint64_t bytes)
{
    const uint64_t *cheaper = curve->cheaper_bytes;
    uint64_t ppm = 0;
    for (size_t i = 0; i < LAST_STEP; i++)
        ppm += disk_time_ppm(sub_u64(min_u64(cheaper[i + 1], bytes), cheaper[i]), i);
    return bytes <= cheaper[LAST_STEP] ? ppm : UNKNOWN;
}

uint64_t curve_gain_ppm(const struct curve *curve, uint64_t bytes)
{
    const uint64_t *missing = curve->missing_bytes;
    uint64_t ppm = 0;
    for (size_t i = 0; i < PRICE_COUNT; i++) {
        uint64_t dearer = i < LAST_STEP ? missing[i + 1] : 0;
        ppm += disk_time_ppm(sub_u64(min_u64(missing[i], bytes), dearer), i);
    }
    return ppm;
}
