/* Any recording goes through the real policy, or is refused in one safe line. */
#include "host/config.h"
#include "host/trace/replay.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FILE FILE *in = fmemopen((void *)data, size, "r");
    AUTO_FREE char *text = NULL;
    struct host_config config;
    struct error err = {""};
    size_t length;

    config_defaults(&host_schema, &config);
    /* Otherwise the pool is automatic. */
    if (size % 2)
        config.policy.pool_bytes = GIB;

    FILE *out = open_memstream(&text, &length);
    int result = replay(in, "file", &config.policy, true, out, &err);
    require(fclose(out) == 0);
    require(result == 0 || (err.text[0] && is_printable(err.text)));
    require(has_printable_lines(text));
    return 0;
}
