/* A domain's policy is refused in one safe line, or survives being written and read again. */
#include "host/virt/facts.h"
#include "host/virt/metadata.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE char *xml = fuzz_text(data, size);
    char written[METADATA_TEXT_SIZE];
    char rewritten[METADATA_TEXT_SIZE];
    struct guest_terms terms;
    struct error err = {""};

    /* The same input as a whole domain, which is how ebbd gets a policy. */
    struct domain_facts facts;
    if (facts_parse(xml, &facts, NULL) == 0)
        require(is_printable(facts.terms_error.text));

    if (metadata_parse(xml, &terms, &err) < 0) {
        require(err.text[0] && is_printable(err.text));
        return 0;
    }
    metadata_format(&terms, written);
    require(metadata_parse(written, &terms, &err) == 0);
    metadata_format(&terms, rewritten);
    require(strcmp(written, rewritten) == 0);
    return 0;
}
