/* The agent's recordings, and their replay. */
#include "agent/trace/replay.h"
#include "agent/trace/trace.h"
#include "common/cleanup.h"
#include "common/text.h"
#include "tests/unit/agent_policy.h"

#define LINES 6

static char lines[LINES][16 * KIB];
static char output[4 * KIB];

static void record_a_reclaim(void)
{
    struct trace trace = {0};
    config.reclaim.quota.bytes = 100 * MIB;
    text_copy(config.heat.exclude, sizeof(config.heat.exclude), "/srv/secret");
    for (int i = 0; i < LINES; i++) {
        size_t length;
        have_cold(i ? 300 * MIB : 0);
        guest.now_us += SEC;
        decide(&config, &policy, &guest, &plan);
        AUTO_JSON json_object *line = trace_encode(&trace, &config, &guest, &plan);
        (void)snprintf(lines[i], sizeof(lines[i]), "%s\n", json_line(line, &length));
        done(ENGINE_HEAT, heat->bytes, MSEC);
    }
}

static int replay_lines(struct error *err)
{
    AUTO_FILE FILE *in = tmpfile();
    AUTO_FILE FILE *out = fmemopen(output, sizeof(output), "w");
    for (int i = 0; i < LINES; i++)
        (void)fputs(lines[i], in);
    assert_int_equal(fseek(in, 0, SEEK_SET), 0);
    return trace_replay(in, "file", false, out, err);
}

TEST(a_replay_decides_as_the_agent_did_under_its_config)
{
    struct error err;
    record_a_reclaim();
    assert_int_equal(replay_lines(&err), 0);
    assert_contains(output, "reclaim: 300M of cache was unused for 2min [heat: take 100M of files");
    assert_contains(output, "6 snapshots, 0 decided otherwise");
    assert_null(strstr(lines[0], "secret"));
}

TEST(a_decision_that_differs_is_shown_as_text)
{
    struct error err;
    record_a_reclaim();
    memcpy(strstr(lines[3], "heat: take"), "\\u001b[2J!", strlen("heat: take"));
    assert_int_equal(replay_lines(&err), 0);
    assert_contains(output, "1 decided otherwise");
    assert_null(strchr(output, '\033'));
}

TEST(lines_after_a_gap_are_skipped_and_a_bad_line_is_named)
{
    struct error err;
    record_a_reclaim();
    lines[2][0] = '\0';
    assert_int_equal(replay_lines(&err), 0);
    assert_contains(output, "3 more were skipped");
    text_copy(lines[1], sizeof(lines[1]), "{\"ebb_trace\":1}\n");
    assert_true(replay_lines(&err) < 0);
    assert_contains(err.text, "file:2: this is no line of a recording by ebb-agent");
}

TEST(no_figure_of_the_snapshot_is_left_out)
{
    struct trace writer = {0};
    struct trace reader = {0};
    struct error err;
    uint64_t words[sizeof(guest) / sizeof(uint64_t)];
    after(0);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = 1;
    memcpy(&guest, words, sizeof(guest));
    AUTO_JSON json_object *line = trace_encode(&writer, &config, &guest, &plan);
    assert_int_equal(trace_decode(line, &reader, &config, &err), 0);
    assert_memory_equal(&reader.snapshot, words, sizeof(words));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_replay_decides_as_the_agent_did_under_its_config),
        CASE(a_decision_that_differs_is_shown_as_text),
        CASE(lines_after_a_gap_are_skipped_and_a_bad_line_is_named),
        CASE(no_figure_of_the_snapshot_is_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
