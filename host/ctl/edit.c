#include "host/ctl/edit.h"

#include <stdio.h>

#include "host/virt/xml.h"

#define UNDO_URI "urn:ebb:undo:1"
#define UNDO_PREFIX "ebb-undo"

void edit_set(xmlNode *node, const char *name, const char *value)
{
    xmlSetProp(node, BAD_CAST name, BAD_CAST value);
}

/* The white space before a tag at the depth of node, as libvirt indents. */
static xmlNode *new_indent(const xmlNode *node, int deeper)
{
    char text[32];
    for (; node->parent && node->parent->type == XML_ELEMENT_NODE; node = node->parent)
        deeper++;
    (void)snprintf(text, sizeof(text), "\n%*s", 2 * deeper, "");
    return xmlNewText(BAD_CAST text);
}

xmlNode *edit_add(xmlNode *parent, xmlNode *sibling, const char *name)
{
    xmlNode *node = xmlNewDocNode(parent->doc, NULL, BAD_CAST name, NULL);
    if (!sibling)
        sibling = xmlLastElementChild(parent);
    if (sibling) {
        xmlAddNextSibling(sibling, node);
    } else {
        xmlNodeSetContent(parent, NULL);
        xmlAddChild(parent, node);
        xmlAddChild(parent, new_indent(parent, 0));
    }
    xmlAddPrevSibling(node, new_indent(parent, 1));
    return node;
}

void edit_drop(xmlNode *node)
{
    if (!node)
        return;
    xmlNode *parent = node->parent;
    xmlNode *indent = node->prev;
    if (indent && xmlIsBlankNode(indent)) {
        xmlUnlinkNode(indent);
        xmlFreeNode(indent);
    }
    xmlUnlinkNode(node);
    xmlFreeNode(node);
    if (parent->children == parent->last && xmlIsBlankNode(parent->children))
        xmlNodeSetContent(parent, NULL);
}

xmlNode *edit_find(xmlNode *parent, bool (*matches)(const xmlNode *node))
{
    xmlNode *node = xmlFirstElementChild(parent);
    while (node && !matches(node))
        node = xmlNextElementSibling(node);
    return node;
}

static bool is_undo(const xmlNode *node)
{
    return node->ns && xmlStrEqual(node->ns->href, BAD_CAST UNDO_URI);
}

void edit_remember(xmlNode *domain, const char *key, const char *value)
{
    xmlNode *metadata = xml_child(domain, "metadata");
    if (!metadata)
        metadata = edit_add(domain, xml_child(domain, "uuid"), "metadata");
    xmlNode *undo = edit_find(metadata, is_undo);
    if (!undo) {
        undo = edit_add(metadata, NULL, "undo");
        xmlSetNs(undo, xmlNewNs(undo, BAD_CAST UNDO_URI, BAD_CAST UNDO_PREFIX));
    }
    edit_set(undo, key, *value ? value : ABSENT);
}

xmlNode *edit_notes(const xmlNode *domain)
{
    return edit_find(xml_child(domain, "metadata"), is_undo);
}
