/* libxml2 for documents that libvirt hands over: no network, no entities, no noise on stderr. */
#pragma once

#include <libxml/tree.h>
#include <stdbool.h>
#include <stdint.h>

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
uint64_t xml_size(const xmlNode *node); /* of an element such as <memory>, in bytes; or UNKNOWN */
void xml_set_size(xmlNode *node, uint64_t bytes);
char *xml_format(xmlNode *node); /* the caller frees it; NULL if memory runs out */
bool xml_attribute_is(const xmlNode *node, const char *name, const char *value);
