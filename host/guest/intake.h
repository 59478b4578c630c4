/* Takes in what libvirt and the agent say about a guest. */
#pragma once

#include "host/guest/guest.h"

void guest_take_facts(struct guest *guest, const struct call *call);
void guest_take_stats(struct guest *guest, const struct call *call);
void forget_agent(struct guest *guest);
