/* What a domain's XML says about how its memory can come back. */
#pragma once

#include <stdbool.h>

#include "common/error.h"
#include "host/policy/terms.h"

/* In live XML, <held balloon='BYTES'/> has the balloon that the guest would have without ebb. */
#define HELD_URI "urn:ebb:held:1"
#define HELD_PREFIX "ebbheld"

struct domain_facts {
    uint64_t maximum_bytes; /* <memory>, less the devices in it that are not RAM to the guest */
    uint64_t plugged_bytes; /* the part that virtio-mem gives, which a balloon's size leaves out */
    uint64_t current_bytes; /* <currentMemory>: in live XML, what the balloon leaves */
    uint64_t operator_balloon_bytes; /* UNKNOWN unless an ebbd has noted it */
    uint64_t stats_period_us;        /* 0 if balloon statistics are off */
    bool has_channel;
    bool channel_connected; /* live XML only: a program in the guest has the port open */
    char channel_path[512]; /* empty unless the channel is a unix socket that QEMU listens on */
    bool has_balloon;
    bool free_page_reporting;
    bool autodeflate;
    bool virtio_mem;
    bool huge_pages;
    bool locked;  /* <locked/>, or memory that is encrypted */
    bool shared;  /* shared or file-backed memory */
    bool hostdev; /* a device that pins all of the guest's memory: VFIO or vDPA */
    struct guest_terms terms;
    struct error terms_error; /* empty unless the policy is bad; terms then has the defaults */
};

/* Fails only if xml is no domain. */
int facts_parse(const char *xml, struct domain_facts *facts, struct error *err);

/* The guest's memory less its balloon, from libvirt's "actual". UNKNOWN stands for no balloon. */
uint64_t facts_size(const struct domain_facts *facts, uint64_t actual_bytes);

/* What keeps all of the guest's memory on the host, such as "huge pages", or NULL. */
const char *facts_pinned_by(const struct domain_facts *facts);
