/* Changes to a domain's XML that keep its layout, and the notes by which disable undoes them. */
#pragma once

#include <libxml/tree.h>
#include <stdbool.h>

#define ABSENT "absent"

void edit_set(xmlNode *node, const char *name, const char *value);

/* Adds an element on a line of its own, after sibling or else as the last child. */
xmlNode *edit_add(xmlNode *parent, xmlNode *sibling, const char *name);

/* Removes an element and its line. Takes NULL. */
void edit_drop(xmlNode *node);

xmlNode *edit_find(xmlNode *parent, bool (*matches)(const xmlNode *node));

/* Notes for disable that key had this value, where "" stands for none. */
void edit_remember(xmlNode *domain, const char *key, const char *value);
xmlNode *edit_notes(const xmlNode *domain); /* NULL if there are none */
