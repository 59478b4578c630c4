#include "host/policy/snapshot.h"

#include <string.h>

const uint64_t idle_ages_us[IDLE_AGE_COUNT] = {
    500 * MSEC, SEC,      2 * SEC,   5 * SEC,   10 * SEC,  20 * SEC,
    40 * SEC,   60 * SEC, 120 * SEC, 300 * SEC, 900 * SEC, 3600 * SEC,
};

void host_snapshot_clear(struct host_snapshot *host)
{
    memset(host, 0xFF, sizeof(*host));
}

void guest_signals_clear(struct guest_signals *signals)
{
    memset(signals, 0xFF, sizeof(*signals));
}

void guest_snapshot_clear(struct guest_snapshot *guest)
{
    *guest = (struct guest_snapshot){.terms = GUEST_TERMS_DEFAULT};
#define X(name) guest->name = UNKNOWN;
    GUEST_FIGURES(X)
#undef X
    guest_signals_clear(&guest->signals);
}

size_t idle_rung(uint64_t age_us)
{
    size_t rung = 0;
    while (rung < IDLE_AGE_COUNT && idle_ages_us[rung] < age_us)
        rung++;
    return rung;
}

uint64_t idle_bytes_at(const struct guest_signals *signals, uint64_t age_us)
{
    size_t rung = idle_rung(age_us);
    return rung < IDLE_AGE_COUNT ? known_or(signals->idle_bytes[rung], 0) : 0;
}
