/* Brings the memory that virtio-mem plugs online: movable, so that it can go again, where safe. */
#pragma once

#include "agent/kernel/tunables.h"

/* Has the kernel do that from now on, and does it for what waits. Off gives the settings back. */
void hotplug_bring_online(struct tunables *tunables, bool on);

/*
 * What becomes of plugged memory: "no-driver", "offline", "online" or "movable". Empty if the guest
 * has no virtio-mem device.
 */
const char *hotplug_state(const struct tunables *tunables);
