/*
 * Lets the test harness run commands and move files over a virtio-serial port, with no network.
 *
 * Request: "TOKEN OPERATION TIMEOUT_SECONDS SIZE\n", then SIZE bytes.
 * Reply:   "TOKEN STATUS SIZE\n", then SIZE bytes.
 * "run" takes a shell command, "read" a path, and "write" a path, a NUL and the content. Reading
 * forks nothing, so it is cheap enough for sampling and works in a guest that is out of memory.
 */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <libgen.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/pidfd.h>
#include <sys/wait.h>
#include <unistd.h>

#define PORT_NAME "org.ebb.test.shell\n"
#define STATUS_TIMED_OUT 124
#define RETRY_US 20000

static int write_file(const char *path, const char *data, size_t size)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0755);
    if (fd < 0)
        return errno;
    ssize_t written = write(fd, data, size);
    int status = written < 0 ? errno : 0;
    close(fd);
    return status == 0 && (size_t)written < size ? ENOSPC : status;
}

static int copy_and_close(int fd, FILE *output)
{
    char buffer[4096];
    ssize_t size;

    if (fd < 0)
        return errno;
    while ((size = read(fd, buffer, sizeof(buffer))) > 0)
        (void)fwrite(buffer, 1, (size_t)size, output);
    int status = size < 0 ? errno : 0;
    close(fd);
    return status;
}

static void exec_shell(const char *command, int output_fd)
{
    setsid();
    write_file("/proc/self/oom_score_adj", "0", 1);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(output_fd, STDOUT_FILENO);
    dup2(output_fd, STDERR_FILENO);
    execl("/bin/sh", "sh", "-c", command, NULL);
    _exit(127);
}

static int wait_or_kill(pid_t pid, int timeout_s)
{
    struct pollfd child = {.fd = pidfd_open(pid, 0), .events = POLLIN};
    bool timed_out = poll(&child, 1, timeout_s * 1000) == 0;
    int status = 0;

    close(child.fd);
    if (timed_out)
        kill(-pid, SIGKILL);
    waitpid(pid, &status, 0);
    if (timed_out)
        return STATUS_TIMED_OUT;
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

/* The output goes to a file, since a pipe would tie the reply to the command's background jobs. */
static int run(const char *command, int timeout_s, FILE *output)
{
    int fd = memfd_create("output", MFD_CLOEXEC);
    pid_t pid = fd < 0 ? -1 : fork();

    if (pid < 0) {
        (void)fprintf(output, "shell-server: %s\n", strerror(errno));
        close(fd);
        return 126;
    }
    if (pid == 0)
        exec_shell(command, fd);
    int status = wait_or_kill(pid, timeout_s);
    lseek(fd, 0, SEEK_SET);
    copy_and_close(fd, output);
    return status;
}

static int perform(const char *operation, const char *body, size_t size, int timeout_s,
                   FILE *output)
{
    size_t path_size = strlen(body) + 1;

    if (strcmp(operation, "run") == 0)
        return run(body, timeout_s, output);
    if (strcmp(operation, "read") == 0)
        return copy_and_close(open(body, O_RDONLY | O_CLOEXEC), output);
    if (strcmp(operation, "write") == 0 && path_size <= size)
        return write_file(body, body + path_size, size - path_size);
    return EINVAL;
}

static void answer(int port, const char *token, const char *operation, const char *body,
                   size_t size, int timeout_s)
{
    char *reply = NULL;
    size_t reply_size = 0;
    FILE *output = open_memstream(&reply, &reply_size);

    if (!output)
        return;
    int status = perform(operation, body, size, timeout_s, output);
    (void)fclose(output);
    dprintf(port, "%s %d %zu\n", token, status, reply_size);
    for (size_t sent = 0; sent < reply_size;) {
        ssize_t written = write(port, reply + sent, reply_size - sent);
        if (written < 0)
            break;
        sent += (size_t)written;
    }
    free(reply);
}

/* Returns false while the host is away. */
static bool serve_one(FILE *port)
{
    char header[128];
    char *rest = NULL;

    if (!fgets(header, sizeof(header), port))
        return false;
    const char *token = strtok_r(header, " ", &rest);
    const char *operation = strtok_r(NULL, " ", &rest);
    if (!operation)
        return true;
    int timeout_s = (int)strtol(rest, &rest, 10);
    size_t size = strtoul(rest, NULL, 10);

    char *body = calloc(size + 1, 1);
    bool whole = body && fread(body, 1, size, port) == size;
    if (whole)
        answer(fileno(port), token, operation, body, size, timeout_s);
    free(body);
    return whole;
}

static bool names_our_port(const char *path)
{
    char name[64] = "";
    FILE *file = fopen(path, "re");

    if (!file)
        return false;
    bool ours = fgets(name, sizeof(name), file) && strcmp(name, PORT_NAME) == 0;
    (void)fclose(file);
    return ours;
}

static FILE *open_port(void)
{
    glob_t names;
    FILE *port = NULL;

    if (glob("/sys/class/virtio-ports/*/name", 0, NULL, &names) != 0)
        return NULL;
    for (size_t i = 0; i < names.gl_pathc && !port; i++) {
        char device[64];

        if (!names_our_port(names.gl_pathv[i]))
            continue;
        (void)snprintf(device, sizeof(device), "/dev/%s", basename(dirname(names.gl_pathv[i])));
        port = fopen(device, "r+e");
    }
    globfree(&names);
    return port;
}

int main(void)
{
    FILE *port;

    write_file("/proc/self/oom_score_adj", "-1000", 5);
    while (!(port = open_port()))
        usleep(RETRY_US);
    for (;;) {
        if (!serve_one(port)) {
            clearerr(port);
            usleep(RETRY_US);
        }
    }
}
