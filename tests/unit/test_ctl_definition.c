#include "tests/unit/unit.h"

#include "common/cleanup.h"
#include "host/ctl/definition.h"
#include "host/ctl/diff.h"
#include "host/ctl/list.h"
#include "host/virt/facts.h"
#include "host/virt/xml.h"

#define DOMAIN(devices)                                                              \
    "<domain>\n  <uuid>1</uuid>\n  <memory>1024</memory>\n  <devices>\n    " devices \
    "\n  </devices>\n</domain>"

static void assert_round_trip(const char *xml)
{
    AUTO_XML xmlDoc *document = xml_parse(xml);
    xmlNode *domain = xmlDocGetRootElement(document);
    AUTO_FREE char *before = xml_format(domain);
    struct domain_facts facts;

    assert_int_equal(definition_enable(domain, NULL), 0);
    AUTO_FREE char *enabled = xml_format(domain);
    assert_int_equal(facts_parse(enabled, &facts, NULL), 0);
    assert_true(facts.has_channel && facts.has_balloon && facts.free_page_reporting &&
                facts.autodeflate && facts.stats_period_us);

    assert_int_equal(definition_enable(domain, NULL), 0);
    AUTO_FREE char *again = xml_format(domain);
    assert_string_equal(again, enabled);

    definition_disable(domain);
    AUTO_FREE char *after = xml_format(domain);
    assert_string_equal(after, before);
}

TEST(disable_undoes_enable_to_the_byte)
{
    assert_round_trip(DOMAIN("<disk/>"));
    assert_round_trip(DOMAIN("<memballoon model='none'/>"));
    assert_round_trip(DOMAIN("<memballoon model='virtio-transitional' autodeflate='off'/>"));
    assert_round_trip(DOMAIN("<controller type='virtio-serial'/>\n"
                             "    <memballoon model='virtio' freePageReporting='on'>\n"
                             "      <stats period='5'/>\n"
                             "    </memballoon>"));
}

TEST(a_xen_balloon_is_refused)
{
    AUTO_XML xmlDoc *document = xml_parse(DOMAIN("<memballoon model='xen'/>"));
    struct error err;
    assert_true(definition_enable(xmlDocGetRootElement(document), &err) < 0);
    assert_contains(err.text, "only with QEMU");
}

static void assert_diff(const char *before, const char *after, const char *wanted)
{
    AUTO_JSON json_object *lines = json_object_new_array();
    assert_int_equal(diff_lines(before, after, lines), 0);
    assert_string_equal(json_object_to_json_string_ext(lines, JSON_C_TO_STRING_PLAIN), wanted);
}

TEST(a_diff_has_the_changes_and_one_line_around_each)
{
    assert_diff("", "", "[]");
    assert_diff("a\nb\n", "a\nb", "[]");
    assert_diff("", "a", "[\"+ a\"]");
    assert_diff("a\nb\nc\nd\ne\nf\n", "A\nb\nc\nd\ne\n",
                "[\"- a\",\"+ A\",\"  b\",\"  ...\",\"  e\",\"- f\"]");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(disable_undoes_enable_to_the_byte),
        cmocka_unit_test(a_xen_balloon_is_refused),
        cmocka_unit_test(a_diff_has_the_changes_and_one_line_around_each),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
