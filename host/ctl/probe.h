/* Questions to a running guest that may never be answered, asked within a time limit. */
#pragma once

#include <libvirt/libvirt.h>

#include "host/ctl/check_guest.h"

/* Sets hung and balloon_statistics. */
void probe_qemu(virDomainPtr domain, struct patient *patient);

/* Sets report and has_report. The channel takes one client, so this is for when ebbd is not it. */
void probe_agent(struct patient *patient);
