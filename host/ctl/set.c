/* ebbctl set: a guest's policy, in the metadata of its definition and of the running guest. */
#include <errno.h>
#include <inttypes.h>
#include <libvirt/virterror.h>
#include <string.h>
#include <strings.h>

#include "common/cleanup.h"
#include "host/ctl/canvas.h"
#include "host/ctl/daemon.h"
#include "host/ctl/hypervisor.h"
#include "host/ctl/list.h"
#include "host/virt/advice.h"
#include "host/virt/metadata.h"
#include "host/virt/xml.h"

/* One of a domain's two copies of the policy. Keys that are not given may differ between them. */
struct copy {
    bool exists;
    unsigned affect;
    unsigned xml_flags;
    struct guest_terms terms;
    struct domain_facts facts;
};

static int apply_arguments(const struct invocation *call, struct guest_terms *terms,
                           struct error *err)
{
    for (int i = 1; i < call->argument_count; i++) {
        const char *pair = call->arguments[i];
        size_t key_size = strcspn(pair, "=");
        if (!pair[key_size])
            return error_set(err, -EINVAL, "'%.64s' is not KEY=VALUE; write it like floor=512M",
                             safe_name(pair).s);
        AUTO_FREE char *key = strndup(pair, key_size);
        if (terms_set(terms, key ? key : "", pair + key_size + 1, err) < 0)
            return -EINVAL;
    }
    return 0;
}

static bool is_given(const struct invocation *call, const char *key)
{
    for (int i = 1; i < call->argument_count; i++) {
        const char *given = call->arguments[i];
        size_t at = 0;
        while (key[at] && (strncasecmp(key + at, given + at, 1) == 0 ||
                           (strchr("-_", key[at]) && (given[at] == '-' || given[at] == '_'))))
            at++;
        if (!key[at] && given[at] == '=')
            return true;
    }
    return false;
}

/* Leaves out the keys that are given anew, so that a bad value can be mended and the rest kept. */
static int read_kept_terms(const struct invocation *call, virDomainPtr domain, struct copy *copy,
                           struct error *err)
{
    AUTO_FREE char *xml =
        virDomainGetMetadata(domain, VIR_DOMAIN_METADATA_ELEMENT, METADATA_URI, copy->affect);
    if (!xml && virGetLastErrorCode() == VIR_ERR_NO_DOMAIN_METADATA)
        return 0;
    if (!xml)
        return domain_error(domain, "read its policy", err);

    AUTO_XML xmlDoc *document = xml_parse(xml);
    xmlNode *policy = xmlDocGetRootElement(document);
    for (xmlAttr *attribute = policy ? policy->properties : NULL, *next; attribute;
         attribute = next) {
        next = attribute->next;
        if (is_given(call, (const char *)attribute->name))
            xmlRemoveProp(attribute);
    }

    struct error cause;
    if (metadata_from_node(policy, &copy->terms, &cause) < 0)
        return error_set(err, -EINVAL,
                         "%.100s: its stored policy is bad (%.300s); set that key too, or start "
                         "afresh with --reset",
                         safe_name(virDomainGetName(domain)).s, cause.text);
    return 0;
}

static int prepare(const struct invocation *call, virDomainPtr domain, struct copy *copy,
                   struct error *err)
{
    struct error cause;
    if (domain_read_facts(domain, copy->xml_flags, &copy->facts, err) < 0 ||
        (!call->reset && read_kept_terms(call, domain, copy, err) < 0) ||
        apply_arguments(call, &copy->terms, err) < 0)
        return -EINVAL;
    if (terms_check(&copy->terms, copy->facts.maximum_bytes, &cause) < 0)
        return error_set(err, -EINVAL, "%.100s: %s", safe_name(virDomainGetName(domain)).s,
                         cause.text);
    copy->facts.terms = copy->terms;
    return 0;
}

/* Only ebbd knows what the host's rules give the guest, so it is asked if that could matter. */
static json_object *advise(const struct invocation *call, virDomainPtr domain,
                           const struct domain_facts *facts)
{
    AUTO_JSON json_object *status = NULL;
    char uuid[VIR_UUID_STRING_BUFLEN] = "";
    struct guest_terms inherited;
    json_object *advice = json_object_new_array();
    struct advisee guest = advisee_of(facts, NULL);

    advise_on_terms(&guest, advice);
    if (!list_length(advice) || !facts->running || virDomainGetUUIDString(domain, uuid) < 0 ||
        daemon_call(call, CONTROL_STATUS, NULL, DAEMON_GLANCE_US, &status, NULL) < 0)
        return advice;
    const char *policy = json_get_text(status_find_guest(status, uuid), "rules_policy", NULL);
    if (!policy || metadata_parse(policy, &inherited, NULL) < 0)
        return advice;
    json_object_put(advice);
    advice = json_object_new_array();
    guest = advisee_of(facts, &inherited);
    advise_on_terms(&guest, advice);
    return advice;
}

static const char *or_default(uint64_t value, const struct unit_text *text)
{
    return known(value) ? text->s : "default";
}

static void print_terms(const char *name, const struct guest_terms *terms)
{
    bool grows = known(terms->grow_to_bytes);
    struct unit_text floor = format_size_exact(terms->floor_bytes);
    struct unit_text ceiling = format_size_exact(terms->ceiling_bytes);
    struct unit_text cold_age = format_duration_exact(terms->cold_age_us);
    struct unit_text shares;
    bool has_budget = known(terms->reread_budget_ppm);
    (void)snprintf(shares.s, sizeof(shares.s), "%" PRIu64, terms->shares);
    printf("%s: floor=%s ceiling=%s shares=%s cold-age=%s mode=%s%s%s%s%s\n", safe_name(name).s,
           or_default(terms->floor_bytes, &floor), or_default(terms->ceiling_bytes, &ceiling),
           or_default(terms->shares, &shares), or_default(terms->cold_age_us, &cold_age),
           guest_mode_name(terms->mode), has_budget ? " reread-budget=" : "",
           has_budget ? format_budget(terms->reread_budget_ppm).s : "", grows ? " grow-to=" : "",
           grows ? format_size_exact(terms->grow_to_bytes).s : "");
}

static void print_advice(const char *name, json_object *advice)
{
    (void)fflush(stdout);
    for (size_t i = 0; i < list_length(advice); i++)
        (void)fprintf(stderr, "ebbctl: warning: %s: %s; %s\n", safe_name(name).s,
                      json_get_text(list_at(advice, i), "message", ""),
                      json_get_text(list_at(advice, i), "fix", ""));
}

static void print_terms_json(const char *name, const struct guest_terms *terms)
{
    AUTO_JSON json_object *output = json_object_new_object();
    json_set_text(output, "name", name);
    json_set_u64(output, "floor_bytes", terms->floor_bytes);
    json_set_u64(output, "ceiling_bytes", terms->ceiling_bytes);
    json_set_u64(output, "grow_to_bytes", terms->grow_to_bytes);
    json_set_u64(output, "shares", terms->shares);
    json_set_u64(output, "cold_age_us", terms->cold_age_us);
    json_set_u64(output, "reread_budget_ppm", terms->reread_budget_ppm);
    if (terms->mode != MODE_DEFAULT)
        json_set_text(output, "mode", guest_mode_name(terms->mode));
    print_json(output);
}

int run_set(const struct invocation *call, struct error *err)
{
    struct guest_terms trial = GUEST_TERMS_DEFAULT;
    if (apply_arguments(call, &trial, err) < 0)
        return EXIT_USAGE;

    AUTO_HYPERVISOR struct hypervisor hypervisor;
    if (hypervisor_open(call, 1, &hypervisor, err) < 0)
        return EXIT_FAILURE;
    virDomainPtr domain = hypervisor.domains[0];
    struct copy copies[] = {
        {virDomainIsPersistent(domain) != 0, VIR_DOMAIN_AFFECT_CONFIG, VIR_DOMAIN_XML_INACTIVE,
         .terms = GUEST_TERMS_DEFAULT},
        {virDomainIsActive(domain) != 0, VIR_DOMAIN_AFFECT_LIVE, 0, .terms = GUEST_TERMS_DEFAULT},
    };
    for (size_t i = 0; i < COUNT_OF(copies); i++)
        if (copies[i].exists && prepare(call, domain, &copies[i], err) < 0)
            return EXIT_FAILURE;

    bool changes = call->argument_count > 1 || call->reset;
    for (size_t i = 0; changes && i < COUNT_OF(copies); i++)
        if (copies[i].exists &&
            metadata_write(domain, copies[i].affect, &copies[i].terms, NULL) < 0)
            return domain_error(domain, "write its policy", err);

    const struct copy *shown = copies[1].exists ? &copies[1] : &copies[0];
    AUTO_JSON json_object *advice = advise(call, domain, &shown->facts);
    (call->json ? print_terms_json : print_terms)(virDomainGetName(domain), &shown->terms);
    print_advice(virDomainGetName(domain), advice);
    return EXIT_SUCCESS;
}
