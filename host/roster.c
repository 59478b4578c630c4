#include "host/roster.h"

#include "host/guest/life.h"

#include <stdlib.h>
#include <string.h>

#include "common/log.h"

static int by_uuid(const void *uuid, const void *element)
{
    return strcmp(uuid, (*(struct guest *const *)element)->uuid);
}

static struct guest **slot_of(const struct roster *roster, const char *uuid)
{
    if (roster->count == 0)
        return NULL;
    return bsearch(uuid, roster->guests, roster->count, sizeof(struct guest *), by_uuid);
}

struct guest *roster_by_uuid(const struct roster *roster, const char *uuid)
{
    struct guest **slot = slot_of(roster, uuid);
    return slot ? *slot : NULL;
}

struct guest *roster_find(const struct roster *roster, const char *name_or_uuid)
{
    for (size_t i = 0; i < roster->count; i++)
        if (strcmp(roster->guests[i]->name, name_or_uuid) == 0)
            return roster->guests[i];
    return roster_by_uuid(roster, name_or_uuid);
}

static void see_off(struct guest *guest)
{
    log_info("%s: gone", guest->name);
    guest_free(guest);
}

void roster_remove(struct roster *roster, struct guest *guest)
{
    struct guest **slot = slot_of(roster, guest->uuid);
    roster->count--;
    memmove(slot, slot + 1, (size_t)(roster->guests + roster->count - slot) * sizeof(guest));
    see_off(guest);
}

void roster_clear(struct roster *roster)
{
    for (size_t i = 0; i < roster->count; i++)
        guest_free(roster->guests[i]);
    free(roster->guests);
    free(roster->deciding);
    *roster = (struct roster){0};
}

static void take_claims(const struct roster *roster, const struct listing *listing)
{
    for (size_t i = 0; i < roster->count; i++) {
        struct guest *guest = roster->guests[i];
        memset(guest->pids, 0, sizeof(guest->pids));
        guest_add_pid(guest, guest->pid);
    }
    for (size_t i = 0; i < listing->claim_count; i++) {
        struct guest *guest = roster_by_uuid(roster, listing->claims[i].uuid);
        if (guest)
            guest_add_pid(guest, listing->claims[i].pid);
    }
}

/* A domain that was started again, restored or renamed has a new id, and is a new guest. */
static struct guest *carry_over(const struct roster *old, size_t *next,
                                const struct listed_domain *domain)
{
    for (; *next < old->count && strcmp(old->guests[*next]->uuid, domain->uuid) <= 0; ++*next) {
        struct guest *guest = old->guests[*next];
        if (strcmp(guest->uuid, domain->uuid) == 0 && guest->id == domain->id &&
            strcmp(guest->name, domain->name) == 0) {
            ++*next;
            return guest;
        }
        see_off(guest);
    }
    return NULL;
}

bool roster_update(struct roster *roster, struct guest_context *context,
                   const struct listing *listing)
{
    struct roster fresh = {
        .guests = calloc(listing->count + 1, sizeof(struct guest *)),
        .deciding = calloc(listing->count + 1, sizeof(struct policy_guest *)),
    };
    size_t next = 0;
    bool any_new = false;

    if (!fresh.guests || !fresh.deciding) {
        roster_clear(&fresh);
        return false;
    }
    for (size_t i = 0; i < listing->count; i++) {
        struct guest *guest = carry_over(roster, &next, &listing->domains[i]);
        if (guest && listing->reconnected) {
            guest->tasks |= TASK_INSPECT | TASK_JOB | TASK_STATS;
        } else if (!guest) {
            guest = guest_new(context, &listing->domains[i]);
            any_new = true;
        }
        if (guest)
            fresh.guests[fresh.count++] = guest;
    }
    for (; next < roster->count; next++)
        see_off(roster->guests[next]);
    roster->count = 0;
    roster_clear(roster);
    *roster = fresh;

    if (listing->scanned)
        take_claims(roster, listing);
    return any_new && !listing->scanned;
}
