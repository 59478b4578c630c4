#include "host/virt/xml.h"

#include <inttypes.h>
#include <libxml/parser.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "common/units.h"

xmlDoc *xml_parse(const char *text)
{
    size_t length = strlen(text);
    if (length > INT_MAX)
        return NULL;
    xmlDoc *document = xmlReadMemory(text, (int)length, NULL, "UTF-8",
                                     XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING |
                                         XML_PARSE_NOCDATA | XML_PARSE_IGNORE_ENC);
    if (document && document->intSubset) {
        xmlFreeDoc(document);
        return NULL;
    }
    return document;
}

bool xml_is(const xmlNode *node, const char *name)
{
    return node && node->type == XML_ELEMENT_NODE && strcmp((const char *)node->name, name) == 0;
}

xmlNode *xml_child(const xmlNode *parent, const char *name)
{
    for (xmlNode *child = parent ? parent->children : NULL; child; child = child->next)
        if (xml_is(child, name))
            return child;
    return NULL;
}

static const char *first_text(const xmlNode *child)
{
    return child && child->type == XML_TEXT_NODE ? (const char *)child->content : "";
}

const char *xml_text(const xmlNode *node)
{
    return first_text(node ? node->children : NULL);
}

const char *xml_attribute(const xmlNode *node, const char *name)
{
    const xmlAttr *attribute = node ? xmlHasProp(node, (const xmlChar *)name) : NULL;
    return first_text(attribute ? attribute->children : NULL);
}

bool xml_attribute_is(const xmlNode *node, const char *name, const char *value)
{
    return strcmp(xml_attribute(node, name), value) == 0;
}

uint64_t xml_size(const xmlNode *node)
{
    const char *unit = xml_attribute(node, "unit");
    char text[64];
    uint64_t bytes;
    (void)snprintf(text, sizeof(text), "%s%s", xml_text(node), *unit ? unit : "KiB");
    return parse_size(text, &bytes) ? UNKNOWN : bytes;
}

char *xml_format(xmlNode *node)
{
    xmlBuffer *buffer = xmlBufferCreate();
    char *text = NULL;
    if (buffer && xmlNodeDump(buffer, node->doc, node, 0, 0) >= 0)
        text = strdup((const char *)xmlBufferContent(buffer));
    xmlBufferFree(buffer);
    return text;
}

void xml_set_size(xmlNode *node, uint64_t bytes)
{
    char text[24];
    (void)snprintf(text, sizeof(text), "%" PRIu64, bytes / KIB);
    xmlSetProp(node, BAD_CAST "unit", BAD_CAST "KiB");
    xmlNodeSetContent(node, BAD_CAST text);
}
