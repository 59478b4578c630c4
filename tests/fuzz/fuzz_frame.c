/* Any bytes give the same results however they are cut up, and a reset always recovers. */
#include "common/units.h"
#include "proto/frame.h"
#include "tests/fuzz/fuzz.h"

#define LIMIT_BYTES 512

static void feed(struct framer *framer, const char *data, size_t size, FILE *out)
{
    while (size > 0) {
        AUTO_JSON json_object *value = NULL;
        const char *cause = NULL;
        enum frame_result result = framer_next(framer, &data, &size, &value, &cause);

        require(result != FRAME_MORE || size == 0);
        require((result == FRAME_ERROR) == (cause != NULL));
        if (result != FRAME_MORE)
            (void)fprintf(out, "%d %s\n", result, cause ? cause : json_line(value, NULL));
    }
}

static char *transcript(const uint8_t *data, size_t size, size_t step)
{
    static const char recovery[] = "\xff[\"end\"]";
    struct framer *framer = framer_new(LIMIT_BYTES);
    char *text;
    size_t length;
    FILE *out = open_memstream(&text, &length);

    for (size_t at = 0; at < size; at += step)
        feed(framer, (const char *)data + at, min_u64(step, size - at), out);
    feed(framer, recovery, strlen(recovery), out);
    framer_free(framer);
    require(fclose(out) == 0);
    require(strcmp(text + length - strlen("[\"end\"]\n"), "[\"end\"]\n") == 0);
    require(utf8_valid(text, length));
    return text;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE char *whole = transcript(data, size, size);
    AUTO_FREE char *pieces = transcript(data, size, 1 + size % 3);

    require(strcmp(whole, pieces) == 0);
    return 0;
}
