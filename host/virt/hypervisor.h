/* The connection to libvirt: opened again when it is lost, and never called on the loop. */
#pragma once

#include <stdbool.h>

#include "host/virt/events.h"

struct listed_domain {
    char uuid[UUID_TEXT_SIZE];
    unsigned id;
    char *name;
};

struct listing {
    struct listed_domain *domains; /* the running ones, sorted by UUID */
    size_t count;
    struct process_claim *claims; /* only after hypervisor_list(..., true) */
    size_t claim_count;
    bool scanned;
    bool reconnected; /* events may have been missed */
};

struct hypervisor_handler {
    void (*listed)(const struct listing *listing, void *data);
    void (*event)(const struct event *event, void *data);
};

struct hypervisor;

/* Blocks until it is connected. uri may be empty. The first listing follows on the loop. */
struct hypervisor *hypervisor_connect(struct loop *loop, const char *uri,
                                      const struct hypervisor_handler *handler, void *data,
                                      struct error *err);
void hypervisor_disconnect(struct hypervisor *hypervisor); /* takes NULL */

const char *hypervisor_uri(const struct hypervisor *hypervisor);
bool hypervisor_connected(const struct hypervisor *hypervisor);
void hypervisor_list(struct hypervisor *hypervisor, bool scan_processes);

/* Runs work(job) on a thread with a new reference in *connection, then done(job) on the loop. */
int hypervisor_submit(struct hypervisor *hypervisor, virConnectPtr *connection,
                      void (*work)(void *job), void (*done)(void *job), void *job);

/*
 * libvirtd serves five calls at a time on one connection, and libvirt 9.0's client can hold up a
 * second call behind one that hangs. This leaves the old connection to the calls that are on it,
 * and goes on with the next generation.
 */
void hypervisor_renew(struct hypervisor *hypervisor);
unsigned hypervisor_generation(const struct hypervisor *hypervisor);
