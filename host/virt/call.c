#include "host/virt/call.h"

#include <errno.h>
#include <inttypes.h>
#include <libvirt/virterror.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/cleanup.h"
#include "host/policy/owner.h"
#include "host/virt/xml.h"

/* libvirt leaves out QEMU's 2^64 - 1 for a missing figure, but passes on all else from a guest. */
#define STAT_MOST (UINT64_C(1) << 50)

static bool fail(struct call *call, const char *what)
{
    int code = virGetLastErrorCode();
    call->gone |= code == VIR_ERR_NO_DOMAIN;
    error_set(&call->error, -EIO, "cannot %s: %s", what, virGetLastErrorMessage());
    return false;
}

static bool read_stored(virDomainPtr domain, struct domain_facts *stored)
{
    if (virDomainIsPersistent(domain) != 1)
        return false;
    AUTO_FREE char *xml = virDomainGetXMLDesc(domain, VIR_DOMAIN_XML_INACTIVE);
    return xml && facts_parse(xml, stored, NULL) >= 0;
}

static uint64_t stored_size(virDomainPtr domain, uint64_t maximum_bytes)
{
    struct domain_facts stored;
    if (!read_stored(domain, &stored))
        return maximum_bytes;
    /* A definition that was made from live XML has the size at which ebb held the guest then. */
    if (owner_is_marked(stored.current_bytes))
        return sub_u64(maximum_bytes, known_or(stored.operator_balloon_bytes, 0));
    return min_u64(stored.current_bytes, maximum_bytes);
}

/* Nova stores the live XML on the destination. ebb writes its note only there, so that tells. */
static bool mend_stored(virDomainPtr domain, struct call *call)
{
    struct domain_facts stored;
    if (!read_stored(domain, &stored) || !known(stored.operator_balloon_bytes))
        return true;
    uint64_t own =
        sub_u64(stored.maximum_bytes - stored.plugged_bytes, stored.operator_balloon_bytes);
    return (virDomainSetMemoryFlags(domain, own / KIB, VIR_DOMAIN_AFFECT_CONFIG) == 0 &&
            virDomainSetMetadata(domain, VIR_DOMAIN_METADATA_ELEMENT, NULL, NULL, HELD_URI,
                                 VIR_DOMAIN_AFFECT_CONFIG) == 0) ||
           fail(call, "put its own size back into its definition");
}

bool state_is_paused(int state)
{
    return state != VIR_DOMAIN_RUNNING && state != VIR_DOMAIN_BLOCKED &&
           state != VIR_DOMAIN_SHUTDOWN;
}

bool state_is_in_transit(int state, int reason)
{
    if (state == VIR_DOMAIN_RUNNING)
        return reason == VIR_DOMAIN_RUNNING_POSTCOPY ||
               reason == VIR_DOMAIN_RUNNING_POSTCOPY_FAILED;
    return state == VIR_DOMAIN_PAUSED &&
           (reason == VIR_DOMAIN_PAUSED_MIGRATION || reason == VIR_DOMAIN_PAUSED_SAVE ||
            reason == VIR_DOMAIN_PAUSED_POSTCOPY || reason == VIR_DOMAIN_PAUSED_POSTCOPY_FAILED);
}

static bool inspect(virDomainPtr domain, struct call *call)
{
    int state;
    int reason;
    struct domain_facts stored;

    call->xml = virDomainGetXMLDesc(domain, 0);
    if (!call->xml || virDomainGetState(domain, &state, &reason, 0) < 0)
        return fail(call, "read the domain");
    call->paused = state_is_paused(state);
    call->arriving = state_is_in_transit(state, reason);
    if (facts_parse(call->xml, &call->facts, &call->error) < 0)
        return false;
    if (!known(call->stored_bytes))
        call->stored_bytes = stored_size(domain, call->facts.maximum_bytes);
    call->awaits_restart = call->facts.has_channel && !call->facts.free_page_reporting &&
                           read_stored(domain, &stored) && stored.free_page_reporting;
    return true;
}

/* libvirt holds a resize up until any job but a backup ends. A driver without jobs has none. */
static bool check_job(virDomainPtr domain, struct call *call)
{
    virTypedParameterPtr parameters = NULL;
    int count = 0;
    int type = VIR_DOMAIN_JOB_NONE;
    int operation = VIR_DOMAIN_JOB_OPERATION_UNKNOWN;

    if (virDomainGetJobStats(domain, &type, &parameters, &count, 0) < 0) {
        /* An incoming migration refuses to show its statistics. */
        call->migrating = virGetLastErrorCode() == VIR_ERR_OPERATION_UNSUPPORTED;
        return call->migrating || virGetLastErrorCode() == VIR_ERR_NO_SUPPORT ||
               fail(call, "see whether it migrates");
    }
    virTypedParamsGetInt(parameters, count, VIR_DOMAIN_JOB_OPERATION, &operation);
    virTypedParamsFree(parameters, count);
    call->migrating = (type == VIR_DOMAIN_JOB_BOUNDED || type == VIR_DOMAIN_JOB_UNBOUNDED) &&
                      operation != VIR_DOMAIN_JOB_OPERATION_BACKUP;
    return true;
}

/* The live metadata migrates with the guest, where neither ebbd's state nor its stored XML may. */
static void leave_note(virDomainPtr domain, struct call *call)
{
    char xml[64];
    (void)snprintf(xml, sizeof(xml), "<held balloon='%" PRIu64 "'/>", call->operator_balloon_bytes);
    if (virDomainSetMetadata(domain, VIR_DOMAIN_METADATA_ELEMENT, xml, HELD_PREFIX, HELD_URI,
                             VIR_DOMAIN_AFFECT_LIVE) < 0)
        call->operator_balloon_bytes = UNKNOWN;
}

static bool may_change(const struct call *call)
{
    return !call->migrating && (call->done & TASK_JOB);
}

static bool resize(virDomainPtr domain, struct call *call)
{
    if (!may_change(call))
        return false;
    if (known(call->operator_balloon_bytes))
        leave_note(domain, call);
    uint64_t kib = sub_u64(call->target_bytes, call->plugged_bytes) / KIB;
    return virDomainSetMemoryFlags(domain, kib, VIR_DOMAIN_AFFECT_LIVE) == 0 ||
           fail(call, "move the balloon");
}

/* The note comes first and names both sizes, so that it holds wherever a crash ends this. */
static bool plug(virDomainPtr domain, struct call *call)
{
    char text[128];
    if (!may_change(call) || (call->tasks & ~call->done & TASK_RESIZE))
        return false;
    AUTO_FREE char *xml = virDomainGetXMLDesc(domain, 0);
    AUTO_XML xmlDoc *document = xml ? xml_parse(xml) : NULL;
    xmlNode *device = facts_plug_device(xmlDocGetRootElement(document));
    xmlNode *requested = xml_child(xml_child(device, "target"), "requested");
    if (!xml)
        return fail(call, "read the domain");
    if (xml_size(requested) != call->plug.requested_bytes) /* an operator came first */
        return false;

    (void)snprintf(text, sizeof(text),
                   "<plugged own='%" PRIu64 "' from='%" PRIu64 "' to='%" PRIu64 "'/>",
                   call->plug.own_bytes, call->plug.requested_bytes, call->plug_bytes);
    if (virDomainSetMetadata(domain, VIR_DOMAIN_METADATA_ELEMENT, text, PLUGGED_PREFIX, PLUGGED_URI,
                             VIR_DOMAIN_AFFECT_LIVE) < 0)
        return fail(call, "note its own size");
    xml_set_size(requested, call->plug_bytes);
    AUTO_FREE char *changed = xml_format(device);
    return virDomainUpdateDeviceFlags(domain, changed, VIR_DOMAIN_AFFECT_LIVE) == 0 ||
           fail(call, "resize its virtio-mem device");
}

static bool add_channel(virDomainPtr domain, struct call *call)
{
    return may_change(call) &&
           (virDomainAttachDeviceFlags(domain, CHANNEL_XML, VIR_DOMAIN_AFFECT_LIVE) == 0 ||
            fail(call, "add the agent's channel"));
}

static bool set_period(virDomainPtr domain, struct call *call)
{
    return virDomainSetMemoryStatsPeriod(domain, STATS_PERIOD_S, VIR_DOMAIN_AFFECT_LIVE) == 0 ||
           fail(call, "turn on balloon statistics");
}

void balloon_stats_parse(const virDomainMemoryStatStruct *list, int count,
                         struct balloon_stats *stats)
{
    static const struct {
        int tag;
        size_t offset;
        uint64_t unit;
    } fields[] = {
        {VIR_DOMAIN_MEMORY_STAT_ACTUAL_BALLOON, offsetof(struct balloon_stats, size_bytes), KIB},
        {VIR_DOMAIN_MEMORY_STAT_RSS, offsetof(struct balloon_stats, resident_bytes), KIB},
        {VIR_DOMAIN_MEMORY_STAT_UNUSED, offsetof(struct balloon_stats, free_bytes), KIB},
        {VIR_DOMAIN_MEMORY_STAT_USABLE, offsetof(struct balloon_stats, available_bytes), KIB},
        {VIR_DOMAIN_MEMORY_STAT_SWAP_IN, offsetof(struct balloon_stats, swapped_in_bytes), KIB},
        {VIR_DOMAIN_MEMORY_STAT_MAJOR_FAULT, offsetof(struct balloon_stats, major_faults), 1},
        {VIR_DOMAIN_MEMORY_STAT_LAST_UPDATE, offsetof(struct balloon_stats, updated_s), 1},
    };

    memset(stats, 0xFF, sizeof(*stats));
    for (int i = 0; i < count; i++) {
        for (size_t j = 0; j < COUNT_OF(fields); j++) {
            uint64_t value = list[i].val * fields[j].unit;
            if (list[i].tag == fields[j].tag && list[i].val < STAT_MOST)
                memcpy((char *)stats + fields[j].offset, &value, sizeof(value));
        }
    }
}

static uint64_t resident_of(pid_t pid)
{
    AUTO_FD int fd = pid ? process_open(pid) : -1;
    return fd >= 0 ? process_read_resident(fd) : UNKNOWN;
}

/* libvirt gives no pid. The right process is the one that had libvirt's figure during the call. */
static bool read_stats(virDomainPtr domain, struct call *call)
{
    virDomainMemoryStatStruct list[VIR_DOMAIN_MEMORY_STAT_NR];
    uint64_t before[CALL_PIDS];

    for (size_t i = 0; i < CALL_PIDS; i++)
        before[i] = resident_of(call->pids[i]);
    int count = virDomainMemoryStats(domain, list, COUNT_OF(list), 0);
    if (count < 0)
        return fail(call, "read memory statistics");
    balloon_stats_parse(list, count, &call->stats);

    uint64_t resident = call->stats.resident_bytes;
    for (size_t i = 0; i < CALL_PIDS && !call->pid && known(resident); i++) {
        uint64_t after = resident_of(call->pids[i]);
        if (!known(before[i]) || !known(after))
            continue;
        /* The C library reads sysfs for each count of the CPUs. */
        uint64_t slack =
            process_count_error_bytes((uint64_t)sysconf(_SC_NPROCESSORS_CONF)) + resident / 256;
        if (resident + slack >= min_u64(before[i], after) &&
            resident <= max_u64(before[i], after) + slack)
            call->pid = call->pids[i];
    }
    return true;
}

void call_run(struct call *call)
{
    static const struct {
        unsigned task;
        unsigned implied_by;
        bool (*run)(virDomainPtr domain, struct call *call);
    } steps[] = {
        {TASK_JOB, TASK_RESIZE | TASK_PLUG | TASK_CHANNEL, check_job},
        {TASK_RESIZE, 0, resize},
        {TASK_PLUG, 0, plug},
        {TASK_CHANNEL, 0, add_channel},
        {TASK_MEND, 0, mend_stored},
        {TASK_INSPECT, TASK_PLUG | TASK_CHANNEL, inspect},
        {TASK_PERIOD, 0, set_period},
        {TASK_STATS, 0, read_stats},
    };

    virDomainPtr domain = virDomainLookupByUUIDString(call->connection, call->uuid);
    if (!domain)
        fail(call, "find the domain");
    else
        call->gone = virDomainGetID(domain) != call->id;

    for (size_t i = 0; i < COUNT_OF(steps) && domain && !call->gone; i++)
        if ((call->tasks & (steps[i].task | steps[i].implied_by)) && steps[i].run(domain, call))
            call->done |= steps[i].task;

    if (domain)
        virDomainFree(domain);
    virConnectClose(call->connection);
    call->connection = NULL;
}
