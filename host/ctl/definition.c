#include "host/ctl/definition.h"

#include <errno.h>
#include <string.h>

#include "host/virt/xml.h"

#define UNDO_URI "urn:ebb:undo:1"
#define UNDO_PREFIX "ebb-undo"
#define ABSENT "absent"

static const char *const balloon_switches[] = {"autodeflate", "freePageReporting"};

static void set(xmlNode *node, const char *name, const char *value)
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

/* Adds an element on a line of its own, after sibling or else as the last child. */
static xmlNode *add(xmlNode *parent, xmlNode *sibling, const char *name)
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

/* Removes an element and its line. Takes NULL. */
static void drop(xmlNode *node)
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

static xmlNode *find(xmlNode *parent, bool (*matches)(const xmlNode *node))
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

static bool is_controller(const xmlNode *node)
{
    return xml_is(node, "controller") && xml_attribute_is(node, "type", "virtio-serial");
}

static bool is_port(const xmlNode *node)
{
    return (xml_is(node, "channel") || xml_is(node, "console")) &&
           xml_attribute_is(xml_child(node, "target"), "type", "virtio");
}

static bool is_our_channel(const xmlNode *node)
{
    return xml_is(node, "channel") &&
           xml_attribute_is(xml_child(node, "target"), "name", EBB_CHANNEL);
}

xmlNode *definition_channel(const xmlNode *domain)
{
    return find(xml_child(domain, "devices"), is_our_channel);
}

bool definition_has_controller(const xmlNode *domain)
{
    return find(xml_child(domain, "devices"), is_controller) != NULL;
}

/* Notes for disable that key had this value, where "" stands for none. */
static void remember(xmlNode *domain, const char *key, const char *value)
{
    xmlNode *metadata = xml_child(domain, "metadata");
    if (!metadata)
        metadata = add(domain, xml_child(domain, "uuid"), "metadata");
    xmlNode *undo = find(metadata, is_undo);
    if (!undo) {
        undo = add(metadata, NULL, "undo");
        xmlSetNs(undo, xmlNewNs(undo, BAD_CAST UNDO_URI, BAD_CAST UNDO_PREFIX));
    }
    set(undo, key, *value ? value : ABSENT);
}

static void add_channel(xmlNode *domain, xmlNode *devices)
{
    if (!definition_has_controller(domain)) {
        remember(domain, "controller", ABSENT);
        set(add(devices, NULL, "controller"), "type", "virtio-serial");
    }
    /* With no <source>, libvirt picks the socket's path at each start. */
    xmlNode *channel = add(devices, NULL, "channel");
    xmlNode *target = add(channel, NULL, "target");
    set(channel, "type", "unix");
    set(target, "type", "virtio");
    set(target, "name", EBB_CHANNEL);
}

static void tune_balloon(xmlNode *domain, xmlNode *balloon)
{
    if (strncmp(xml_attribute(balloon, "model"), "virtio", 6) != 0) {
        remember(domain, "balloon", xml_attribute(balloon, "model"));
        set(balloon, "model", "virtio");
    }
    for (size_t i = 0; i < COUNT_OF(balloon_switches); i++) {
        if (xml_attribute_is(balloon, balloon_switches[i], "on"))
            continue;
        remember(domain, balloon_switches[i], xml_attribute(balloon, balloon_switches[i]));
        set(balloon, balloon_switches[i], "on");
    }
    /* libvirt prints no <stats> for a period of 0. */
    if (!xml_child(balloon, "stats")) {
        char period[16];
        (void)snprintf(period, sizeof(period), "%d", STORED_STATS_PERIOD_S);
        remember(domain, "stats", ABSENT);
        set(add(balloon, NULL, "stats"), "period", period);
    }
}

int definition_enable(xmlNode *domain, struct error *err)
{
    xmlNode *devices = xml_child(domain, "devices");
    xmlNode *balloon = xml_child(devices, "memballoon");
    const xmlNode *channel = definition_channel(domain);
    if (xml_attribute_is(balloon, "model", "xen"))
        return error_set(err, -EINVAL, "its balloon is Xen's; ebb works only with QEMU and KVM");
    if (channel && (!xml_attribute_is(channel, "type", "unix") ||
                    xml_attribute_is(xml_child(channel, "source"), "mode", "connect")))
        return error_set(err, -EINVAL,
                         "its channel " EBB_CHANNEL " is no unix socket that QEMU listens on; "
                         "remove it with 'ebbctl disable', then enable again");

    if (!devices)
        devices = add(domain, NULL, "devices");
    if (!channel)
        add_channel(domain, devices);
    tune_balloon(domain, balloon ? balloon : add(devices, NULL, "memballoon"));
    return 0;
}

static void restore_balloon(xmlNode *balloon, const xmlNode *undo)
{
    if (xml_attribute_is(undo, "balloon", ABSENT)) {
        drop(balloon);
        return;
    }
    for (size_t i = 0; i < COUNT_OF(balloon_switches); i++) {
        const char *before = xml_attribute(undo, balloon_switches[i]);
        if (!*before || !xml_attribute_is(balloon, balloon_switches[i], "on"))
            continue;
        if (strcmp(before, ABSENT) == 0)
            xmlUnsetProp(balloon, BAD_CAST balloon_switches[i]);
        else
            set(balloon, balloon_switches[i], before);
    }

    xmlNode *stats = xml_child(balloon, "stats");
    if (xml_attribute_is(undo, "stats", ABSENT) &&
        strtol(xml_attribute(stats, "period"), NULL, 10) == STORED_STATS_PERIOD_S)
        drop(stats);
    if (xml_attribute_is(undo, "balloon", "none")) {
        set(balloon, "model", "none");
        xmlNodeSetContent(balloon, NULL);
    }
}

void definition_disable(xmlNode *domain)
{
    xmlNode *devices = xml_child(domain, "devices");
    xmlNode *balloon = xml_child(devices, "memballoon");
    xmlNode *metadata = xml_child(domain, "metadata");
    xmlNode *undo = find(metadata, is_undo);

    drop(definition_channel(domain));
    if (!undo)
        return;
    if (xml_attribute_is(undo, "controller", ABSENT) && !find(devices, is_port))
        drop(find(devices, is_controller));
    if (balloon)
        restore_balloon(balloon, undo);
    drop(undo);
    if (!metadata->children)
        drop(metadata);
}

char *definition_format(xmlNode *node)
{
    xmlBuffer *buffer = xmlBufferCreate();
    char *text = NULL;
    if (buffer && xmlNodeDump(buffer, node->doc, node, 0, 0) >= 0)
        text = strdup((const char *)xmlBufferContent(buffer));
    xmlBufferFree(buffer);
    return text;
}
