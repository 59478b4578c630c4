/*
 * What enable and disable do to a domain's XML. enable notes what it replaced in the metadata:
 *
 *   <ebb-undo:undo xmlns:ebb-undo="urn:ebb:undo:1" controller="absent" autodeflate="off"/>
 *
 * so that disable takes away nothing that the operator had set up.
 */
#pragma once

#include <libxml/tree.h>
#include <stdbool.h>

#include "common/error.h"
#include "proto/messages.h"

#define STORED_STATS_PERIOD_S 5

int definition_enable(xmlNode *domain, struct error *err);
void definition_disable(xmlNode *domain);

/* The agent's channel, or NULL. */
xmlNode *definition_channel(const xmlNode *domain);

/* Channels need a virtio-serial controller, which libvirt 9 cannot add to a running guest. */
bool definition_has_controller(const xmlNode *domain);
