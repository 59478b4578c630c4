"""apps: PostgreSQL and Redis in the Debian image after a backup, with ebb and without."""

import os
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from harness import (BUILD, EBB_CHANNEL, ROOT, Disk, GiB, Guest, Host, MiB, Spec,
                     in_parallel, wait_for)
from harness.paths import run_tool
from memory_trace import MemoryTrace
from results import Result, Target, mib
from scenario import Options, Scenario, Variant, run_variants

IMAGE = BUILD / "ebb-apps.qcow2"
METHODS = ("ebb", "unmanaged")
LIVE, COUNTED = Variant("ebb and unmanaged"), Variant("ebb, counted")
LIVE_S = 300
RUN_S = 8
COUNTED_RUNS = 9  # each takes half a second, so one job of the agent's can add 5% to it
REDIS_KEYS = 100_000  # as loaded by vm-images/debian/apps/setup
PATIENCE_S = 900
CLIENT = "setarch -R"  # at new addresses, an emulator would translate each client afresh
# The one on the path is a wrapper in Perl, which costs as much as 100 transactions.
PGBENCH = f"{CLIENT} /usr/lib/postgresql/*/bin/pgbench --no-vacuum --protocol=prepared --client=4"
REDIS = f"redis-benchmark -t set,get -d 256 -r {REDIS_KEYS}"
FOR_A_TIME = (f"{PGBENCH} --time={RUN_S} && "
              f"{{ {CLIENT} timeout {RUN_S} {REDIS} -l -n 2000 >/dev/null; [ $? = 124 ]; }}")
FIXED_WORK = {"PostgreSQL": f"{PGBENCH} --random-seed=1 --transactions=100",
              "Redis": f"{CLIENT} {REDIS} -n 5000"}
# The time for which the one CPU has run anything, in nanoseconds.
BUSY = ("awk '/^now at/ { now = $3 } /idle_sleeptime|iowait_sleeptime/ { idle += $(NF - 1) } "
        "END { printf \"%.0f\\n\", now - idle }' /proc/timer_list")

BACKUP = """set -e
    mount /dev/vdb /mnt
    psql --quiet --command=checkpoint
    redis-cli save
    tar --create --one-file-system --file=/mnt/nightly.tar --directory=/ . || [ $? = 1 ]
    sync
"""  # tar's status is 1 if a file changed while it was read


@dataclass
class Live:
    trace: MemoryTrace
    disk_read: int
    stall_us: int


@dataclass
class Counted:
    plain: dict[str, float]  # instructions for the fixed work, by application
    managed: dict[str, float]
    reclaim_per_gib: float


def guest_spec(name: str, **more: Any) -> Spec:
    return Spec(name=name, image=IMAGE, memory=2 * GiB, disks=[Disk(free=2 * GiB)], **more)


def prepare(guest: Guest) -> None:
    guest.run("systemctl start postgresql redis-server", PATIENCE_S)
    guest.run(BACKUP, PATIENCE_S)


def run_live(host: Host, options: Options) -> dict[str, Live]:
    ebbd = host.start_ebbd()
    guests = host.boot_all(*(guest_spec(method, channels=[EBB_CHANNEL] if method == "ebb" else [])
                             for method in METHODS))
    wait_for(lambda: "report" in ebbd.guest("ebb"), PATIENCE_S, interval=1)
    in_parallel(prepare, guests)
    for guest in guests:  # so that the host's changes of speed hit both alike
        host.virsh("vcpupin", guest.name, "0", str(min(os.sched_getaffinity(0))), "--live")

    def load(guest: Guest) -> Live:
        guest.run(FOR_A_TIME, PATIENCE_S)
        read, stall_us = guest.disk_read_bytes(), guest.stall_us()
        with MemoryTrace([guest]) as trace:
            while trace.now() < options.seconds(LIVE_S):
                guest.run(FOR_A_TIME, PATIENCE_S)
        return Live(trace, guest.disk_read_bytes() - read, guest.stall_us() - stall_us)

    return dict(zip(METHODS, in_parallel(load, guests)))


def count(guest: Guest, command: str) -> int:
    start, end = guest.run(f"{BUSY}; {command} >/dev/null 2>&1 && {BUSY}", PATIENCE_S).split()
    return int(end) - int(start)


def count_loads(guest: Guest) -> dict[str, float]:
    """From a vacuumed table and a checkpoint, so that each run of PostgreSQL has the same work."""
    def once(name: str) -> int:
        guest.run("psql -q -c 'vacuum pgbench_branches, pgbench_tellers' -c checkpoint", PATIENCE_S)
        return count(guest, FIXED_WORK[name])

    return {name: statistics.mean(once(name) for _ in range(COUNTED_RUNS)) for name in FIXED_WORK}


def run_counted(host: Host) -> Counted:
    """The agent runs alone, since its clock is not the host's."""
    guest = host.define(guest_spec("counted", count_instructions=True))
    guest.start(PATIENCE_S)
    # udev starts it when the port appears, which would undo an earlier stop.
    guest.run("until systemctl -q is-active ebb-agent; do sleep 1; done; "
              "udevadm settle; systemctl stop ebb-agent", PATIENCE_S)
    prepare(guest)
    guest.run("psql -q -c 'alter system set autovacuum = off' -c 'select pg_reload_conf()'; "
              "redis-cli config set save ''; " + "; ".join(FIXED_WORK.values()), PATIENCE_S)
    before = count_loads(guest)

    guest.run("! pidof ebb-agent && systemctl start ebb-agent", PATIENCE_S)
    start = guest.report()

    def is_reclaiming() -> bool:
        report = guest.report()
        if not report["reclaimed_bytes"]:
            start.update(report)
        return bool(report["reclaimed_bytes"] > GiB // 2)

    wait_for(is_reclaiming, PATIENCE_S, interval=5)
    wait_for(lambda: (report := guest.report())["reclaimable_bytes"] < 8 * MiB and
             report["compactions"] and report["activity"] == "idle", PATIENCE_S, interval=5)
    end = guest.report()
    guest.run("; ".join(FIXED_WORK.values()), PATIENCE_S)
    managed = count_loads(guest)

    guest.run("systemctl stop ebb-agent", PATIENCE_S)
    after = count_loads(guest)
    return Counted({name: (before[name] + after[name]) / 2 for name in FIXED_WORK}, managed,
                   1000 * (end["agent_cpu_us"] - start["agent_cpu_us"]) * GiB /
                   end["reclaimed_bytes"])


def measure(host: Host, variant: Variant, options: Options) -> dict[str, Live] | Counted:
    return run_live(host, options) if variant == LIVE else run_counted(host)


def describe_live(result: Result, sides: dict[str, Live]) -> None:
    held = {method: side.trace.samples[-1][1] for method, side in sides.items()}
    figures: dict[str, Callable[[str], str]] = {
        "Host memory at the end": lambda method: mib(held[method]),
        "Read from disk": lambda method: mib(sides[method].disk_read),
        "Memory stall": lambda method: f"{sides[method].stall_us / 1000:.0f} ms",
    }
    result.rows += [{"Figure": title, **{method: figure(method) for method in METHODS}}
                    for title, figure in figures.items()]
    result.targets.append(Target("Less host memory at the end",
                                 100 * (1 - held["ebb"] / held["unmanaged"]), "%", at_least=30))
    result.series = {method: side.trace.series() for method, side in sides.items()}


def describe_counted(result: Result, counted: Counted) -> None:
    for name in FIXED_WORK:
        managed, plain = counted.managed[name], counted.plain[name]
        result.rows.append({"Figure": f"{name}, instructions", "ebb": f"{managed / 1e6:,.0f} M",
                            "unmanaged": f"{plain / 1e6:,.0f} M"})
        result.targets.append(Target(f"{name}: cost", 100 * (managed / plain - 1), "%", at_most=2))
    result.rows.append({"Figure": "Reclaim, instructions for each GiB",
                        "ebb": f"{counted.reclaim_per_gib / 1e6:,.0f} M"})


def run(options: Options) -> Result:
    result = Result()
    if not any(map(options.wants, (LIVE, COUNTED))):
        return result
    build = os.path.relpath(BUILD, ROOT)
    run_tool("make", f"BUILD={build}", f"{build}/{IMAGE.name}", cwd=ROOT)
    for outcome in run_variants(options, [LIVE, COUNTED], measure).values():
        if isinstance(outcome, Counted):
            describe_counted(result, outcome)
        else:
            describe_live(result, outcome)
    return result


SCENARIOS = [Scenario("apps", run)]
