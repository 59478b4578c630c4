/* What doctor finds, about the host or one guest: a JSON list of faults, each with its fix. */
#pragma once

#include <stddef.h>

#include "host/ctl/canvas.h"

enum severity {
    SEVERITY_NOTE,    /* worth knowing */
    SEVERITY_WARNING, /* less memory comes back, or later, or less safely */
    SEVERITY_PROBLEM, /* memory does not come back */
};

/* check is a name for scripts. A finding with no fix has it in its message. */
void finding_add(json_object *findings, enum severity severity, const char *check, const char *fix,
                 const char *format, ...) __attribute__((format(printf, 5, 6)));

size_t findings_count(json_object *findings, enum severity severity);

/* The worst come first. */
void findings_print(struct canvas *canvas, const char *subject, json_object *findings);
