/* libxml2 for documents that libvirt hands over: no network, no entities, no noise on stderr. */
#pragma once

#include <libxml/tree.h>
#include <stdbool.h>

static inline void cleanup_xml(xmlDoc **document)
{
    xmlFreeDoc(*document);
}

#define AUTO_XML __attribute__((cleanup(cleanup_xml)))

xmlDoc *xml_parse(const char *text); /* NULL unless it is well formed and has no DTD */

/* Each of these takes a NULL node, and then finds nothing. */
bool xml_is(const xmlNode *node, const char *name);
xmlNode *xml_child(const xmlNode *parent, const char *name);
const char *xml_text(const xmlNode *node);                        /* borrowed; "" if none */
const char *xml_attribute(const xmlNode *node, const char *name); /* borrowed; "" if none */
bool xml_attribute_is(const xmlNode *node, const char *name, const char *value);
