#include "host/policy/shortfall.h"

#include "host/policy/price.h"
#include "host/policy/trend.h"

/* Longer than a gap between reports, or a burst that ends by itself. */
#define EPISODE_US (5 * SEC)
#define ROUND_BYTES (32 * MIB) /* the figure is no more exact, and people type it */

static bool thrashes_at_its_limit(const struct round *round, const struct policy_guest *guest)
{
    const struct guest_demand *demand = &guest->demand;
    uint64_t size = guest->seen.size_bytes;
    bool full = demand->occupied_size_bytes + 2 * demand->margin_bytes > size;
    return demand->sharing && demand->distressed && shows_gain(&guest->seen.signals) && full &&
           size + tolerance(size) >= demand->limit_size_bytes && !round->above_watermark;
}

void find_shortfall(const struct round *round, struct policy_guest *guest)
{
    struct guest_shortfall *shortfall = &guest->shortfall;

    if (since_us(round->now_us, shortfall->seen_us) > EPISODE_US)
        *shortfall = (struct guest_shortfall){.began_us = round->now_us, .seen_us = UNKNOWN};
    if (thrashes_at_its_limit(round, guest)) {
        shortfall->seen_us = round->now_us;
        shortfall->size_bytes =
            max_u64(shortfall->size_bytes, guest->seen.size_bytes + price_lacking_bytes(guest) +
                                               guest->demand.margin_bytes);
    }
    bool lasts = known(shortfall->seen_us) &&
                 shortfall->seen_us >= shortfall->began_us + EPISODE_US &&
                 shortfall->size_bytes > guest->demand.limit_size_bytes;
    guest->plan.sufficient_size_bytes =
        lasts ? (shortfall->size_bytes / ROUND_BYTES + 1) * ROUND_BYTES : UNKNOWN;
}
