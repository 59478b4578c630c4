#include "host/ctl/probe.h"

#include <pthread.h>
#include <time.h>

#include "common/cleanup.h"
#include "common/socket.h"
#include "proto/rpc.h"

#define PATIENCE_S 5

struct question {
    virDomainPtr domain;
    enum tristate has_statistics;
};

static void *ask_for_statistics(void *data)
{
    struct question *question = data;
    virDomainMemoryStatStruct figures[VIR_DOMAIN_MEMORY_STAT_NR];
    int count = virDomainMemoryStats(question->domain, figures, COUNT_OF(figures), 0);
    question->has_statistics = count < 0 ? TRISTATE_UNKNOWN : TRISTATE_NO;
    for (int i = 0; i < count; i++)
        if (figures[i].tag == VIR_DOMAIN_MEMORY_STAT_AVAILABLE)
            question->has_statistics = TRISTATE_YES;
    virDomainFree(question->domain);
    return NULL;
}

/* A call behind one that is stuck would tie up another of libvirtd's 20 workers. */
static bool monitor_is_stuck(virDomainPtr domain)
{
    virDomainControlInfo control;
    return virDomainGetControlInfo(domain, &control, 0) == 0 &&
           control.state == VIR_DOMAIN_CONTROL_OCCUPIED &&
           control.stateTime >= PATIENCE_S * 1000ULL;
}

void probe_qemu(virDomainPtr domain, struct patient *patient)
{
    patient->hung = monitor_is_stuck(domain);
    struct question *question = patient->hung ? NULL : malloc(sizeof(*question));
    if (!question)
        return;

    pthread_t thread;
    struct timespec deadline;
    *question = (struct question){domain, TRISTATE_UNKNOWN};
    virDomainRef(domain);
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += PATIENCE_S;
    if (pthread_create(&thread, NULL, ask_for_statistics, question) != 0) {
        virDomainFree(domain);
    } else if (pthread_clockjoin_np(thread, NULL, CLOCK_MONOTONIC, &deadline) != 0) {
        /* No libvirt call can be cancelled: the thread keeps its question until the exit. */
        pthread_detach(thread);
        patient->hung = true;
        return;
    }
    if (patient->current.stats_period_us)
        patient->balloon_statistics = question->has_statistics;
    free(question);
}

void probe_agent(struct patient *patient)
{
    AUTO_JSON json_object *report = NULL;
    AUTO_FD int fd = socket_connect(patient->current.channel_path);
    patient->has_report =
        fd >= 0 && rpc_call(fd, COMMAND_REPORT, NULL, PATIENCE_S * SEC, &report, NULL) == 0 &&
        report_decode(report, &patient->report, NULL) == 0;
}
