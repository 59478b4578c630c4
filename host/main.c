/* ebbd: starts the controller and its two servers. The cycle itself is in controller.c. */
#include <errno.h>
#include <libxml/parser.h>
#include <malloc.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "common/cleanup.h"
#include "common/log.h"
#include "common/service.h"
#include "host/address.h"
#include "host/serve/control.h"
#include "host/serve/http.h"
#include "host/trace/replay.h"

struct daemon {
    int argc;
    char **argv;
    struct controller controller;
    struct control *control;
    struct http *http;
};

static void keep_setting(char *fresh, const char *running, const char *name)
{
    if (strcmp(fresh, running) != 0)
        log_warn("%s has changed; restart ebbd to apply it", name);
    memcpy(fresh, running, SETTING_TEXT_SIZE);
}

static void on_reload(int signal, void *data)
{
    struct daemon *daemon = data;
    const struct host_config *running = &daemon->controller.config;
    struct host_config fresh;
    struct error err;
    (void)signal;

    service_reloading();
    if (config_load(&host_schema, daemon->argc, daemon->argv, &fresh, &err) < 0) {
        log_error("%s; the running config stays", err.text);
        daemon->controller.reload_failures++;
        daemon->controller.reload_error = err;
    } else {
        daemon->controller.reload_error = (struct error){""};
        keep_setting(fresh.uri, running->uri, "[libvirt] uri");
        keep_setting(fresh.socket, running->socket, "[control] socket");
        keep_setting(fresh.group, running->group, "[control] group");
        keep_setting(fresh.metrics, running->metrics, "[metrics] listen");
        keep_setting(fresh.state_directory, running->state_directory, "[daemon] state_directory");
        log_set_verbose(fresh.verbose);
        controller_reconfigure(&daemon->controller, &fresh);
        log_info("reloaded the config");
    }
    service_ready();
}

static void on_stop(int signal, void *data)
{
    struct daemon *daemon = data;
    (void)signal;
    service_stopping();
    controller_stop(&daemon->controller);
}

/* ebbd must run when the host has no memory left, and it needs two files for each guest. */
static void prepare_process(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = min_u64(files.rlim_max, 65536);
        setrlimit(RLIMIT_NOFILE, &files);
    }
    mallopt(M_ARENA_MAX, 2);
    (void)signal(SIGXFSZ, SIG_IGN);
    /* Another user's limit on locked memory would make later allocations fail. */
    if (geteuid() == 0 && mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) < 0)
        log_debug("cannot lock ebbd in memory: %s", strerror(errno));
}

static int start(struct daemon *daemon, struct loop *loop, const struct host_config *config,
                 struct error *err)
{
    struct controller *controller = &daemon->controller;
    char socket_path[SETTING_TEXT_SIZE];

    host_config_socket(config, socket_path);

    if (controller_open(controller, loop, config, err) < 0)
        return -1;
    if (loop_on_signal(loop, SIGTERM, on_stop, daemon) < 0 ||
        loop_on_signal(loop, SIGINT, on_stop, daemon) < 0 ||
        loop_on_signal(loop, SIGHUP, on_reload, daemon) < 0)
        return error_set(err, -1, "cannot handle signals");
    if (!address_is_off(config->metrics)) {
        daemon->http = http_open(controller, config->metrics, err);
        if (!daemon->http)
            return -1;
    }
    daemon->control = control_open(controller, socket_path, config->group, err);
    if (!daemon->control || controller_start(controller, err) < 0)
        return -1;

    /* An automatic pool counts what the guests hold, and they have not been found yet. */
    bool fixed = known(config->policy.pool_bytes);
    log_info("%s %s with a pool %s%s", config->dry_run ? "dry run: watching" : "managing",
             hypervisor_uri(controller->context.hypervisor),
             fixed ? "of " : "that follows the host's memory",
             fixed ? format_size(config->policy.pool_bytes).s : "");
    return 0;
}

static int run_daemon(int argc, char **argv, const struct host_config *config, struct error *err)
{
    static struct daemon daemon;
    struct loop *loop = loop_new();
    if (!loop)
        return error_set(err, -errno, "cannot make the event loop: %s", strerror(errno));

    daemon.argc = argc;
    daemon.argv = argv;
    prepare_process();
    int result = start(&daemon, loop, config, err);
    if (result == 0) {
        service_ready();
        loop_run(loop);
    }
    control_close(daemon.control);
    http_close(daemon.http);
    controller_close(&daemon.controller);
    loop_free(loop);
    return result;
}

static int run_replay(const struct host_config *config, struct error *err)
{
    AUTO_FILE FILE *in = recording_open(config->replay, err);
    return in ? replay(in, config->replay, &config->policy, config->verbose, stdout, err) : -1;
}

int main(int argc, char **argv)
{
    struct host_config config;
    struct error err;

    int status = config_start(&host_schema, argc, argv, &config);
    if (status >= 0)
        return status;

    xmlInitParser();
    log_open("ebbd");
    log_set_verbose(config.verbose);
    int result = config.replay ? run_replay(&config, &err) : run_daemon(argc, argv, &config, &err);
    if (result < 0)
        log_error("%s", err.text);
    log_close();
    return result < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
