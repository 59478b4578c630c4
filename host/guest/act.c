#include "host/guest/act.h"

#include "host/guest/signals.h"
#include "host/guest/visit.h"

/* It outlasts a restart of ebbd, and is renewed after a third of this. */
#define LEASE_TTL_US (45 * SEC)

#define NUDGE_GAP_US (2 * SEC)

static void send_lease(const struct guest *guest)
{
    const struct guest_plan *plan = &guest->policy.plan;
    const struct lease lease = lease_from_plan(plan, LEASE_TTL_US);
    link_set_lease(guest->link, known(plan->cold_age_us) || plan->hold ? &lease : NULL);
}

static void move_balloon(struct guest *guest)
{
    const struct guest_demand *demand = &guest->policy.demand;
    uint64_t target = guest->policy.plan.target_bytes;
    uint64_t full = guest->owner.operator_bytes;

    if (target + MIB >= full && target <= full + MIB)
        target = full;
    else
        target = owner_mark(target, demand->floor_size_bytes, demand->ceiling_size_bytes);
    if (target != guest_target(guest))
        visit_resize(guest, target);
}

/*
 * A new driver tells QEMU its size only when it has moved the balloon. So once the guest is up, it
 * gets 2 MiB to inflate, which the policy undoes with its next decision.
 */
static void refresh_size(struct guest *guest)
{
    uint64_t full = guest->owner.operator_bytes;
    if (guest->size_is_stale && known(guest->policy.seen.heard_us) && guest_target(guest) == full &&
        !guest->in_job && monotonic_us() - guest->owner.changed_us >= NUDGE_GAP_US)
        visit_resize(guest, owner_mark(full - 2 * MIB, 0, full));
}

void guest_act(struct guest *guest)
{
    if (guest->link)
        send_lease(guest);
    if (known(guest->policy.plan.target_bytes))
        move_balloon(guest);
    else
        refresh_size(guest);
}

bool guest_release(struct guest *guest)
{
    uint64_t full = guest->owner.operator_bytes;

    if (guest->link)
        link_set_lease(guest->link, NULL);
    if (guest->in_job || guest->arriving || !known(guest_target(guest)) ||
        guest_target(guest) > full) /* it needs more than its own size, and would be killed there */
        return true;
    if (guest_target(guest) != full)
        visit_resize(guest, full);
    visit_request(guest, 0);
    return guest->owner.target_bytes == full && guest_target(guest) == full;
}
