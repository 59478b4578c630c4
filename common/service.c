#include "common/service.h"

#include <inttypes.h>
#include <systemd/sd-daemon.h>

#include "common/loop.h"

void service_ready(void)
{
    sd_notify(0, "READY=1");
}

void service_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, monotonic_us());
}

void service_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}

void service_alive(void)
{
    static uint64_t next_us;
    uint64_t now_us = monotonic_us();
    uint64_t timeout_us;

    if (now_us < next_us || sd_watchdog_enabled(0, &timeout_us) <= 0)
        return;
    sd_notify(0, "WATCHDOG=1");
    next_us = now_us + timeout_us / 4;
}
