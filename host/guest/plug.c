#include "host/guest/plug.h"

#define SETTLED_US (1500 * MSEC) /* QEMU holds back the news of a size for up to a second */

void plug_take_facts(struct guest *guest, struct domain_facts *facts)
{
    const struct plug_facts *device = &facts->plug;
    const struct plug_facts *before = &guest->facts.plug;
    struct plug *plug = &guest->plug;
    bool unfinished = device->requested_bytes > device->own_bytes ||
                      (plug->driven && device->current_bytes > device->own_bytes);

    plug->driven = device->size_bytes && (known(guest->terms.grow_to_bytes) || unfinished);
    if (device->requested_bytes != before->requested_bytes ||
        device->current_bytes != before->current_bytes)
        plug->changed_us = monotonic_us();
    if (!plug->driven || device->own_bytes != before->own_bytes)
        plug->queued_bytes = UNKNOWN;
    if (!plug->driven)
        return;
    facts->maximum_bytes += device->own_bytes - device->current_bytes;
    facts->plugged_bytes += device->own_bytes - device->current_bytes;
}

void plug_ask(struct guest *guest, uint64_t bytes)
{
    struct plug *plug = &guest->plug;
    uint64_t requested = guest->facts.plug.own_bytes + bytes;
    bool stands = !known(plug->sent_bytes) && requested == guest->facts.plug.requested_bytes;
    plug->queued_bytes = stands ? UNKNOWN : requested;
}

uint64_t plug_asked_bytes(const struct guest *guest)
{
    const struct plug *plug = &guest->plug;
    uint64_t requested =
        known_or(plug->queued_bytes, known_or(plug->sent_bytes, guest->facts.plug.requested_bytes));
    return plug->driven ? sub_u64(requested, guest->facts.plug.own_bytes) : 0;
}

static uint64_t pluggable_bytes(const struct guest *guest)
{
    return guest->plug.driven ? guest->facts.plug.size_bytes - guest->facts.plug.own_bytes : 0;
}

uint64_t plug_capacity_bytes(const struct guest *guest)
{
    return guest->facts.maximum_bytes + pluggable_bytes(guest);
}

/*
 * libvirt's figure is late, and counts memory that is not online. The guest's own total is neither,
 * but lacks what its kernel set aside at boot, which is learned while the device stands still.
 */
uint64_t plug_take_report(struct guest *guest, uint64_t now_us)
{
    const struct plug_facts *device = &guest->facts.plug;
    struct plug *plug = &guest->plug;
    uint64_t total = guest->report.total_bytes;
    if (!plug->driven)
        return guest->facts.maximum_bytes;

    uint64_t maximum = guest->facts.maximum_bytes - device->own_bytes + device->current_bytes;
    bool still = device->own_bytes + plug_asked_bytes(guest) == device->current_bytes &&
                 (!known(plug->kernel_bytes) || now_us - plug->changed_us >= SETTLED_US);
    if (known(total) && still)
        plug->kernel_bytes = min_u64(plug->kernel_bytes, sub_u64(maximum, total));
    return known(total) && known(plug->kernel_bytes)
               ? min_u64(total + plug->kernel_bytes, plug_capacity_bytes(guest))
               : max_u64(maximum, known_or(total, 0));
}

/* A guest is believed that memory has not come online, but never that it has been unplugged. */
static uint64_t arrived_bytes(const struct guest *guest, uint64_t asked_bytes)
{
    const struct plug_facts *device = &guest->facts.plug;
    uint64_t current = sub_u64(device->current_bytes, device->own_bytes);
    if (current > asked_bytes || !known(guest->report.total_bytes) ||
        !known(guest->plug.kernel_bytes))
        return current;
    uint64_t online =
        sub_u64(guest->report.total_bytes + guest->plug.kernel_bytes, guest->facts.maximum_bytes);
    /* A kernel may keep its map of new memory in that memory, at 1/64 of it. */
    return online + current / 32 + device->block_bytes >= current
               ? current
               : online / device->block_bytes * device->block_bytes;
}

void plug_observe(struct guest *guest)
{
    struct guest_snapshot *seen = &guest->policy.seen;
    uint64_t *const sizes[] = {&seen->maximum_bytes, &seen->size_bytes, &seen->operator_bytes,
                               &seen->target_bytes};

    seen->plugged_bytes = seen->arrived_bytes = seen->pluggable_bytes = seen->block_bytes = UNKNOWN;
    if (!guest->plug.driven)
        return;
    seen->plugged_bytes = plug_asked_bytes(guest);
    seen->arrived_bytes = arrived_bytes(guest, seen->plugged_bytes);
    seen->pluggable_bytes = pluggable_bytes(guest);
    seen->block_bytes = guest->facts.plug.block_bytes;
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        *sizes[i] += known(*sizes[i]) ? seen->plugged_bytes : 0;
}
