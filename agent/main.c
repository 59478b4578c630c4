/* ebb-agent: finds a guest's cold memory and gives it back. Each cycle observes, decides, acts. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent/agent.h"
#include "agent/client.h"
#include "agent/exclusions.h"
#include "agent/kernel/psi.h"
#include "agent/kernel/self.h"
#include "agent/local.h"
#include "agent/port.h"
#include "agent/session.h"
#include "agent/settings.h"
#include "common/log.h"
#include "common/service.h"

#define MAX_THREADS 11 /* one for each kind of job, so that none waits behind another */
#define AFTER_ORDER_US (50 * MSEC)
#define STOP_WAIT_US (10 * SEC)

static void cycle(struct agent *agent, bool pressure)
{
    struct plan plan = {.next_us = SEC};
    struct engine_context *context = &agent->engines.context;
    agent->reconfigure |= context->damon.lost;
    if (agent->reconfigure && !engines_busy(&agent->engines))
        configure(agent);

    if (observe(agent) == 0) {
        if (pressure)
            sessions_pressure(agent);
        decide(&agent->config, &agent->policy, &agent->snapshot, &plan);
        act(agent, &plan);
    }

    agent->resting = plan.resting;
    uint64_t next_us = min_u64(plan.next_us, sessions_report(agent));
    if (context->tracker)
        next_us = min_u64(next_us, tracker_patience_us(context->tracker));
    timer_arm(agent->tick, next_us);
    agent->due_us = monotonic_us() + next_us;
    service_alive();
}

void agent_cycle(struct agent *agent)
{
    cycle(agent, false);
}

static void on_tick(void *data)
{
    agent_cycle(data);
}

static void on_order_finished(void *data)
{
    struct agent *agent = data;
    if (!agent->resting || agent->reconfigure)
        timer_arm(agent->tick, AFTER_ORDER_US);
}

static void on_pressure(int fd, int revents, void *data)
{
    struct agent *agent = data;
    if (revents & POLLERR)
        loop_unwatch(agent->loop, fd);
    cycle(agent, true);
}

static void on_reload(int signal, void *data)
{
    (void)signal;
    struct agent *agent = data;
    struct agent_config config;
    struct error err;
    service_reloading();
    if (config_load(&agent_schema, agent->argc, agent->argv, &config, &err) < 0) {
        log_error("%s; keeping the running config", err.text);
    } else {
        if (config.dry_run != agent->config.dry_run ||
            strcmp(config.state_dir, agent->config.state_dir) != 0)
            log_warn("dry_run and state_dir change only with a restart");
        config.dry_run = agent->config.dry_run;
        memcpy(config.state_dir, agent->config.state_dir, sizeof(config.state_dir));
        agent->config = config;
        agent->reconfigure = true;
        agent->policy.gate.watermarks_due_us = 0;
        log_set_verbose(config.verbose);
        agent_cycle(agent);
        log_info("reloaded the config");
    }
    service_ready();
}

static void on_stop(int signal, void *data)
{
    (void)signal;
    loop_stop(((struct agent *)data)->loop);
}

static int create(struct agent *agent, struct error *err)
{
    if (!(agent->loop = loop_new()) || !(agent->workers = workers_new(agent->loop, MAX_THREADS)) ||
        !(agent->tick = timer_new(agent->loop, on_tick, agent)) ||
        !(agent->readers = readers_new(agent->workers)) ||
        !(agent->exclusions = exclusions_new(agent)) ||
        loop_on_signal(agent->loop, SIGHUP, on_reload, agent) < 0 ||
        loop_on_signal(agent->loop, SIGTERM, on_stop, agent) < 0 ||
        loop_on_signal(agent->loop, SIGINT, on_stop, agent) < 0)
        return error_set(err, -ENOMEM, "cannot set up the event loop: %m");

    report_clear(&agent->counters);
    for (size_t i = 0; i < report_figure_count; i++)
        if (report_figures[i].kind == FIGURE_COUNTER)
            *(uint64_t *)((char *)&agent->counters + report_figures[i].offset) = 0;
    agent->zram_bytes = UNKNOWN;
    agent->engines.workers = agent->workers;
    agent->engines.finished = on_order_finished;
    agent->engines.data = agent;
    agent->engines.context.config = &agent->config;
    agent->engines.context.snapshot = &agent->snapshot;
    agent->engines.context.tunables = &agent->tunables;
    agent->engines.context.counters = &agent->counters;
    return 0;
}

/* Nothing is changed before the local socket has shown that no other agent runs. */
static int claim(struct agent *agent, struct error *err)
{
    if (geteuid() != 0 && !agent->config.dry_run)
        return error_set(err, -EPERM, "reclaim needs root; run it as root, or with --dry-run");
    if (!(agent->port = port_open(agent, err)))
        return -ENODEV;
    int r = local_open(agent, err);
    if (r == -EADDRINUSE && !agent->config.dry_run)
        return r;
    if (r < 0)
        log_warn("%s; `ebb-agent status` and `heat` will not reach this agent", err->text);

    tunables_init(&agent->tunables, "", agent->config.state_dir);
    if (!agent->config.dry_run) {
        if (tunables_recover(&agent->tunables) > 0)
            log_info("put back the kernel settings that an earlier run left changed");
        damon_release();
    }
    return 0;
}

static int start(struct agent *agent, struct error *err)
{
    agent->engines.context.cgroup_root = cgroup_open_root();
    int r = observe(agent);
    if (r < 0)
        return error_set(err, r,
                         "cannot read /proc/meminfo and /proc/vmstat: %s; mount proc on /proc",
                         strerror(-r));
    configure(agent);
    if (!agent->balloon.reporting)
        log_warn(
            "%s, so freed memory stays with QEMU; run `ebbctl enable` for this guest on the host",
            agent->balloon.present ? "free page reporting is off" : "there is no balloon driver");
    int fd = psi_trigger();
    if (fd < 0 || loop_watch(agent->loop, fd, POLLPRI, on_pressure, agent) < 0)
        log_warn("cannot watch memory pressure, so only refaults brake reclaim; boot with psi=1");
    self_protect();
    agent_cycle(agent);
    service_ready();
    return 0;
}

int main(int argc, char **argv)
{
    static struct agent agent;
    struct error err;
    if (argc > 1 && is_client_command(argv[1]))
        return client_main(argc - 1, argv + 1);
    int status = config_start(&agent_schema, argc, argv, &agent.config);
    if (status >= 0)
        return status;
    agent.argc = argc;
    agent.argv = argv;
    self_be_frugal();
    log_open("ebb-agent");
    log_set_verbose(agent.config.verbose);

    bool started =
        create(&agent, &err) == 0 && claim(&agent, &err) == 0 && start(&agent, &err) == 0;
    if (started) {
        loop_run(agent.loop);
        service_stopping();
        port_close(agent.port);
        if (workers_free(agent.workers, STOP_WAIT_US) < 0)
            log_warn("a job is stuck in the kernel; stopping without it");
        unconfigure(&agent);
    } else {
        log_error("%s", err.text);
    }
    local_close(&agent);
    log_close();
    return started ? EXIT_SUCCESS : EXIT_FAILURE;
}
