/* Any recording goes through the agent's real policy, or is refused in one safe line. */
#include "agent/trace/replay.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FILE FILE *in = fmemopen((void *)data, size, "r");
    AUTO_FREE char *text = NULL;
    struct error err = {""};
    size_t length;

    FILE *out = open_memstream(&text, &length);
    int result = trace_replay(in, "file", true, out, &err);
    require(fclose(out) == 0);
    require(result == 0 || (err.text[0] && is_printable(err.text)));
    require(has_printable_lines(text));
    return 0;
}
