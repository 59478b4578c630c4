/* Either daemon's config is refused with a file and a line, or prints back to the same values. */
#include "agent/policy/settings.h"
#include "host/config.h"
#include "tests/fuzz/fuzz.h"

static void try_schema(const struct config_schema *schema, const uint8_t *data, size_t size)
{
    AUTO_FREE void *config = malloc(schema->config_size);
    AUTO_FREE void *again = malloc(schema->config_size);
    AUTO_FREE char *printed = NULL;
    struct error err = {""};
    size_t length;

    config_defaults(schema, config);
    memcpy(again, config, schema->config_size);
    if (config_parse(schema, "file", data, size, config, &err) < 0) {
        require(strncmp(err.text, "file:", strlen("file:")) == 0 && is_printable(err.text));
        return;
    }
    require(schema->check(config, &err) == 0 || is_printable(err.text));

    FILE *out = open_memstream(&printed, &length);
    config_print(schema, config, out);
    require(fclose(out) == 0);
    require(config_parse(schema, "printed", printed, length, again, &err) == 0);
    require(memcmp(config, again, schema->config_size) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    try_schema(size % 2 ? &agent_schema : &host_schema, data, size);
    return 0;
}
