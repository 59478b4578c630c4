#include <errno.h>
#include <sys/socket.h>

#include "common/cleanup.h"
#include "common/text.h"
#include "common/units.h"
#include "proto/rpc.h"
#include "tests/unit/unit.h"

static bool delimited;

static int run_echo(json_object *arguments, json_object **result, struct error *err, void *data)
{
    assert_ptr_equal(data, &delimited);
    *result = json_object_get(arguments);
    if (json_get_bool(arguments, "fail", false))
        return error_set(err, -EIO, "it failed");
    return json_get_bool(arguments, "later", false) ? RPC_LATER : 0;
}

static const char *reply_to(const char *text)
{
    static const struct rpc_command commands[] = {{"echo", run_echo}};
    static char line[1024];
    AUTO_JSON json_object *request = json_tokener_parse(text);
    struct rpc_reply reply = rpc_dispatch(commands, COUNT_OF(commands), request, &delimited);

    delimited = reply.delimited;
    text_copy(line, sizeof(line), reply.message ? json_line(reply.message, NULL) : "");
    json_object_put(reply.message);
    return line;
}

TEST(an_id_of_any_type_is_echoed)
{
    assert_string_equal(reply_to("{'execute':'guest-ping'}"), "{\"return\":{}}");
    assert_string_equal(reply_to("{'execute':'guest-ping','id':null}"),
                        "{\"return\":{},\"id\":null}");
    assert_contains(reply_to("{'id':[1]}"), "lacks member 'execute'\"},\"id\":[1]}");
}

TEST(sync_takes_all_of_int64_and_no_more)
{
    assert_string_equal(
        reply_to("{'execute':'guest-sync-delimited','arguments':{'id':-9223372036854775808}}"),
        "{\"return\":-9223372036854775808}");
    assert_true(delimited);
    assert_contains(
        reply_to("{'execute':'guest-sync-delimited','arguments':{'id':9223372036854775808}}"),
        "expected: integer");
    assert_false(delimited);
}

TEST(info_lists_every_command)
{
    assert_contains(reply_to("{'execute':'guest-info'}"), "\"name\":\"guest-sync\"");
    assert_contains(reply_to("{'execute':'guest-info'}"), "\"name\":\"echo\"");
}

TEST(a_command_returns_fails_or_answers_later)
{
    assert_string_equal(reply_to("{'execute':'echo','arguments':{'a':1}}"),
                        "{\"return\":{\"a\":1}}");
    assert_string_equal(reply_to("{'execute':'echo','arguments':{'fail':true}}"),
                        "{\"error\":{\"class\":\"GenericError\",\"desc\":\"it failed\"}}");
    assert_string_equal(reply_to("{'execute':'echo','arguments':{'later':true},'id':1}"), "");
}

TEST(a_wrong_request_runs_nothing)
{
    assert_contains(reply_to("null"), "must be a JSON object");
    assert_contains(reply_to("{'execute':'echo','x':1}"), "member 'x' is unexpected");
    assert_contains(reply_to("{'execute':'echo','arguments':[]}"), "must be an object");
    assert_contains(reply_to("{'execute':'echo\\u0000x'}"), "CommandNotFound");
    assert_contains(reply_to("{'execute':'guest-exec'}"), "CommandNotFound");
}

static int call(const char *server_says, bool hang_up, json_object **result, struct error *err)
{
    int fds[2];

    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds), 0);
    assert_int_equal(write(fds[1], server_says, strlen(server_says)), strlen(server_says));
    if (hang_up)
        shutdown(fds[1], SHUT_RDWR);
    int status = rpc_call(fds[0], "x", NULL, *server_says ? 60 * SEC : MSEC, result, err);
    close(fds[0]);
    close(fds[1]);
    return status;
}

TEST(a_call_skips_events)
{
    AUTO_JSON json_object *result = NULL;
    assert_int_equal(call("{\"event\":\"e\"}\n{\"return\":7}\n", false, &result, NULL), 0);
    assert_int_equal(json_as_u64(result), 7);
}

TEST(a_failed_call_says_why)
{
    json_object *result;
    struct error err;

    assert_int_equal(call("{\"error\":{\"desc\":\"no\\u001b\"}}", true, &result, &err), -EREMOTE);
    assert_string_equal(err.text, "no\\x1b");
    assert_int_equal(call("{\"ret", true, &result, &err), -ECONNRESET);
    assert_int_equal(call("HTTP/1.1 400", false, &result, &err), -EBADMSG);
    assert_int_equal(call("", false, &result, &err), -ETIMEDOUT);
    assert_null(result);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_id_of_any_type_is_echoed),
        cmocka_unit_test(sync_takes_all_of_int64_and_no_more),
        cmocka_unit_test(info_lists_every_command),
        cmocka_unit_test(a_command_returns_fails_or_answers_later),
        cmocka_unit_test(a_wrong_request_runs_nothing),
        cmocka_unit_test(a_call_skips_events),
        cmocka_unit_test(a_failed_call_says_why),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
