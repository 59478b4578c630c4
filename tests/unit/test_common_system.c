/* Sockets, the log and systemd's notifications. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "common/cleanup.h"
#include "common/log.h"
#include "common/service.h"
#include "common/socket.h"
#include "common/sysfile.h"
#include "common/units.h"
#include "tests/unit/unit.h"

#define LINES 200

static char directory[32];
static struct error err;

static int set_up(void **state)
{
    (void)state;
    (void)snprintf(directory, sizeof(directory), "/tmp/ebb-unit-XXXXXX");
    return mkdtemp(directory) ? chdir(directory) : -1;
}

static int tear_down(void **state)
{
    (void)state;
    unlink("run/s");
    rmdir("run");
    unlink("s");
    return chdir("/") || rmdir(directory);
}

TEST(a_stale_socket_is_replaced_and_a_live_one_is_not)
{
    struct stat status;
    int first = socket_listen("run/s", 0660, &err);

    assert_int_equal(stat("run/s", &status), 0);
    assert_int_equal(status.st_mode & 0777, 0660);
    assert_int_equal(socket_listen("run/s", 0660, &err), -EADDRINUSE);
    assert_contains(err.text, "run/s is in use");
    close(first);
    assert_int_equal(socket_connect("run/s"), -ECONNREFUSED);
    AUTO_FD int second = socket_listen("run/s", 0660, &err);
    assert_true(second >= 0);
}

TEST(a_file_in_the_way_is_kept)
{
    close(creat("s", 0600));
    assert_int_equal(socket_listen("s", 0600, &err), -EEXIST);
    assert_int_equal(access("s", F_OK), 0);
}

TEST(a_long_path_connects)
{
    char path[302] = "";
    for (size_t i = 0; i < 300; i++)
        path[i] = i % 2 ? '/' : '.';
    path[300] = 's';

    AUTO_FD int server = socket_listen("s", 0600, &err);
    AUTO_FD int client = socket_connect(path);
    assert_true(server >= 0 && client >= 0);
    assert_true(fcntl(client, F_GETFL) & O_NONBLOCK);
    assert_int_equal(socket_listen(path, 0600, &err), -ENAMETOOLONG);
}

static const char *logged_by(void (*write_lines)(void))
{
    static char text[16384];
    AUTO_FD int saved = dup(STDERR_FILENO);
    AUTO_FD int file = open("s", O_RDWR | O_CREAT, 0600);

    dup2(file, STDERR_FILENO);
    log_open("test");
    write_lines();
    log_close();
    dup2(saved, STDERR_FILENO);
    ssize_t size = pread(file, text, sizeof(text) - 1, 0);
    assert_true(size >= 0);
    text[size] = '\0';
    return text;
}

static void write_sample(void)
{
    log_debug("hidden");
    log_warn("%s", "a\nb\x1b %s %n");
    log_set_verbose(true);
    log_debug("%900s", "end");
}

TEST(a_process_name_cannot_shift_the_fields_of_its_stat_file)
{
    const char *stat = "7 (a) 1 (b\n) S 4 5 6 7 -1 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23";
    assert_int_equal(stat_start_ticks(stat), 22);
    assert_false(known(stat_start_ticks("7 (a) S 4 5")));
}

TEST(a_log_line_is_one_safe_line)
{
    char wanted[1024];
    (void)snprintf(wanted, sizeof(wanted), "test: warning: a\\x0ab\\x1b %%s %%n\ntest: %900s\n",
                   "end");
    assert_string_equal(logged_by(write_sample), wanted);
}

static void *write_many(void *data)
{
    for (int i = 0; i < LINES; i++)
        log_info("x");
    return data;
}

static void write_from_two_threads(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, write_many, NULL);
    write_many(NULL);
    pthread_join(thread, NULL);
}

TEST(threads_lose_no_log_line)
{
    assert_int_equal(strlen(logged_by(write_from_two_threads)), 2 * LINES * strlen("test: x\n"));
}

static const char *notification(int fd)
{
    static char text[64];
    ssize_t size = recv(fd, text, sizeof(text) - 1, MSG_DONTWAIT);
    text[size > 0 ? size : 0] = '\0';
    return text;
}

TEST(systemd_hears_of_each_state_and_of_life_at_a_pace)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    AUTO_FD int fd = socket(AF_UNIX, SOCK_DGRAM, 0);

    (void)snprintf(address.sun_path, sizeof(address.sun_path), "%s/s", directory);
    assert_int_equal(bind(fd, (struct sockaddr *)&address, sizeof(address)), 0);
    setenv("NOTIFY_SOCKET", address.sun_path, 1);
    setenv("WATCHDOG_USEC", "3600000000", 1);
    unsetenv("WATCHDOG_PID");

    service_ready();
    service_reloading();
    service_alive();
    service_alive();
    service_stopping();
    assert_string_equal(notification(fd), "READY=1");
    assert_contains(notification(fd), "RELOADING=1\nMONOTONIC_USEC=");
    assert_string_equal(notification(fd), "WATCHDOG=1");
    assert_string_equal(notification(fd), "STOPPING=1");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_process_name_cannot_shift_the_fields_of_its_stat_file),
        cmocka_unit_test_setup_teardown(a_stale_socket_is_replaced_and_a_live_one_is_not, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_file_in_the_way_is_kept, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_long_path_connects, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_log_line_is_one_safe_line, set_up, tear_down),
        cmocka_unit_test_setup_teardown(threads_lose_no_log_line, set_up, tear_down),
        cmocka_unit_test_setup_teardown(systemd_hears_of_each_state_and_of_life_at_a_pace, set_up,
                                        tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
