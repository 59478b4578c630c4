#include "host/ctl/findings.h"

#include <stdarg.h>
#include <string.h>

#include "host/ctl/list.h"

#define TEXT_COLUMN 11

static const struct {
    const char *name;
    enum style style;
} severities[] = {
    [SEVERITY_NOTE] = {"note", STYLE_FAINT},
    [SEVERITY_WARNING] = {"warning", STYLE_WARN},
    [SEVERITY_PROBLEM] = {"problem", STYLE_BAD},
};

void finding_add(json_object *findings, enum severity severity, const char *check, const char *fix,
                 const char *format, ...)
{
    struct safe_text message;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message.s, sizeof(message.s), format, arguments);
    va_end(arguments);

    json_object *finding = json_object_new_object();
    json_set_text(finding, "check", check);
    json_set_text(finding, "severity", severities[severity].name);
    json_set_text(finding, "message", safe_sentence(message.s).s);
    json_set_text(finding, "fix", fix);
    json_append(findings, finding);
}

static bool has_severity(json_object *finding, enum severity severity)
{
    return strcmp(json_get_text(finding, "severity", ""), severities[severity].name) == 0;
}

size_t findings_count(json_object *findings, enum severity severity)
{
    size_t count = 0;
    for (size_t i = 0; i < list_length(findings); i++)
        count += has_severity(list_at(findings, i), severity);
    return count;
}

static void print_finding(struct canvas *canvas, json_object *finding, enum severity severity)
{
    const char *fix = json_get_text(finding, "fix", NULL);
    canvas_print(canvas, severities[severity].style, "  %s", severities[severity].name);
    canvas_tab(canvas, TEXT_COLUMN);
    canvas_wrap(canvas, STYLE_PLAIN, json_get_text(finding, "message", ""));
    if (fix) {
        canvas_tab(canvas, TEXT_COLUMN);
        canvas_print(canvas, STYLE_STRONG, "fix: ");
        canvas_wrap(canvas, STYLE_PLAIN, safe_sentence(fix).s);
    }
}

void findings_print(struct canvas *canvas, const char *subject, json_object *findings)
{
    canvas_print(canvas, STYLE_STRONG, "%s:", subject);
    if (!findings_count(findings, SEVERITY_PROBLEM) && !findings_count(findings, SEVERITY_WARNING))
        canvas_print(canvas, STYLE_GOOD, " ok");
    canvas_newline(canvas);
    for (int severity = SEVERITY_PROBLEM; severity >= SEVERITY_NOTE; severity--)
        for (size_t i = 0; i < list_length(findings); i++)
            if (has_severity(list_at(findings, i), severity))
                print_finding(canvas, list_at(findings, i), severity);
}
