"""apps: PostgreSQL and Redis in the Debian image after a backup, with ebb and without."""

import os
import re
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field

from harness import (BUILD, EBB_CHANNEL, PAGE, ROOT, Disk, GiB, Guest, Host, MiB, Spec,
                     in_parallel, wait_for)
from harness.paths import run_tool
from memory_trace import MemoryTrace
from results import Result, Target, mib
from scenario import Options, Scenario, Variant, run_variants

IMAGE = BUILD / "ebb-apps.qcow2"
METHODS = ("ebb", "unmanaged")
ROUNDS = 2  # each with two fresh guests, since no two boots run at quite the same speed
ROUND_S = 300
RUN_S = 8
REDIS_KEYS = 100_000  # as loaded by vm-images/debian/apps/setup
PATIENCE_S = 300
CLIENT = "setarch -R"  # at new addresses, an emulator would translate each client afresh

BACKUP = """set -e
    mount /dev/vdb /mnt
    psql --quiet --command=checkpoint
    redis-cli save
    tar --create --one-file-system --file=/mnt/nightly.tar --directory=/ . || [ $? = 1 ]
    sync
"""  # tar's status is 1 if a file changed while it was read


@dataclass
class Side:
    """One guest in one round."""

    guest: Guest
    trace: MemoryTrace
    speeds: dict[str, list[float]] = field(default_factory=dict)  # of each run, by application
    refaulted: int = 0
    disk_read: int = 0
    stall_us: int = 0
    agent_cpu_us: int = 0

    def add_harm(self, sign: int) -> None:
        self.refaulted += sign * self.guest.vmstat()["workingset_refault_file"] * PAGE
        self.disk_read += sign * self.guest.disk_read_bytes()
        self.stall_us += sign * self.guest.stall_us()

    def held_at_end(self) -> int:
        return self.trace.samples[-1][1]

    def held_on_average(self) -> float:
        return statistics.mean(held for _, held in self.trace.samples)


Round = dict[str, Side]  # by method
Load = Callable[[Guest], float]


def pgbench(guest: Guest) -> float:
    output = guest.run(f"{CLIENT} pgbench --no-vacuum --protocol=prepared --client=4 "
                       f"--time={RUN_S}")
    return float(re.findall(r"^tps = ([\d.]+)", output, re.MULTILINE)[0])


def redis_benchmark(guest: Guest) -> float:
    """For a fixed time, since a guest that finished early would leave its CPU to the other."""
    stats = f"{CLIENT} redis-cli info stats"
    output = guest.run(f"{stats}; {CLIENT} timeout {RUN_S} redis-benchmark -l -t set,get -d 256 "
                       f"-r {REDIS_KEYS} -n 2000 >/dev/null; [ $? = 124 ] && {stats}")
    before, after = map(int, re.findall(r"total_commands_processed:(\d+)", output))
    return (after - before) / RUN_S


LOADS: dict[str, Load] = {"PostgreSQL": pgbench, "Redis": redis_benchmark}


def prepare(guest: Guest) -> None:
    guest.run("systemctl start postgresql redis-server", PATIENCE_S)
    guest.run(BACKUP, PATIENCE_S)
    for load in LOADS.values():
        load(guest)


def share_one_core(host: Host, guests: list[Guest]) -> None:
    """The host then interleaves them by milliseconds, and its changes of speed hit both alike."""
    for guest in guests:
        host.virsh("vcpupin", guest.name, "0", str(min(os.sched_getaffinity(0))), "--live")


def run_together(sides: list[Side], seconds: float) -> None:
    while sides[0].trace.now() < seconds:
        for name, load in LOADS.items():
            for side, speed in zip(sides, in_parallel(load, [side.guest for side in sides])):
                side.speeds.setdefault(name, []).append(speed)


def measure(host: Host, _variant: Variant, options: Options) -> Round:
    ebbd = host.start_ebbd()
    guests = host.boot_all(*(
        Spec(name=method, image=IMAGE, memory=2 * GiB, disks=[Disk(free=2 * GiB)],
             channels=[EBB_CHANNEL] if method == "ebb" else [])
        for method in METHODS))
    wait_for(lambda: "report" in ebbd.guest("ebb"), PATIENCE_S, interval=1)
    in_parallel(prepare, guests)
    share_one_core(host, guests)

    sides = [Side(guest, MemoryTrace([guest])) for guest in guests]
    for side in sides:
        side.add_harm(-1)
    cpu_before = ebbd.guest("ebb")["report"]["agent_cpu_us"]
    with sides[0].trace, sides[1].trace:
        run_together(sides, options.seconds(ROUND_S))
    sides[0].agent_cpu_us = ebbd.guest("ebb")["report"]["agent_cpu_us"] - cpu_before
    for side in sides:
        side.add_harm(+1)
    return dict(zip(METHODS, sides))


def loss(rounds: list[Round], application: str) -> tuple[float, float]:
    """The loss of throughput in percent, and half the width of its 95% confidence interval."""
    managed, plain = ([speed for sides in rounds for speed in sides[method].speeds[application]]
                      for method in METHODS)
    losses = [100 * (b - a) / statistics.mean(plain) for a, b in zip(managed, plain)]
    return statistics.mean(losses), 1.96 * statistics.stdev(losses) / len(losses) ** 0.5


def compare(title: str, rounds: list[Round], figure: Callable[[Side], str]) -> dict[str, str]:
    return {"Figure, by round": title,
            **{method: "; ".join(figure(sides[method]) for sides in rounds) for method in METHODS}}


def describe_throughput(result: Result, rounds: list[Round], application: str) -> None:
    def speed(side: Side) -> str:
        speeds = side.speeds[application]
        return f"{statistics.mean(speeds):,.0f} ± {statistics.stdev(speeds):,.0f}"

    mean, margin = loss(rounds, application)
    pairs = sum(len(sides["ebb"].speeds[application]) for sides in rounds)
    by_round = "; ".join(f"{loss([sides], application)[0]:.1f}%" for sides in rounds)
    result.rows.append({**compare(f"{application}, a second (mean ± s.d.)", rounds, speed),
                        "Less with ebb": f"{by_round}; all {pairs} pairs: "
                                         f"{mean:.1f}% ± {margin:.1f}% (95%)"})
    result.targets.append(Target(f"{application}: loss of throughput", mean, "%", at_most=2))


def describe_memory(result: Result, rounds: list[Round], title: str,
                    held: Callable[[Side], float]) -> float:
    """Returns the smallest saving of any round, in percent."""
    savings = [100 * (1 - held(sides["ebb"]) / held(sides["unmanaged"])) for sides in rounds]
    result.rows.append({**compare(title, rounds, lambda side: mib(held(side))),
                        "Less with ebb": "; ".join(f"{saving:.1f}%" for saving in savings)})
    return min(savings)


def run(options: Options) -> Result:
    result = Result()
    variants = [Variant(f"ebb and unmanaged {number + 1}")
                for number in range(options.rounds or ROUNDS)]
    if not any(map(options.wants, variants)):
        return result
    build = os.path.relpath(BUILD, ROOT)
    run_tool("make", f"BUILD={build}", f"{build}/{IMAGE.name}", cwd=ROOT)
    rounds = list(run_variants(options, variants, measure, jobs=1).values())

    saving = describe_memory(result, rounds, "Host memory at the end", Side.held_at_end)
    result.targets.append(Target("Less host memory at the end", saving, "%", at_least=30))
    describe_memory(result, rounds, "Host memory on average", Side.held_on_average)
    for application in rounds[0]["ebb"].speeds:
        describe_throughput(result, rounds, application)
    result.rows += [
        compare("Refaulted", rounds, lambda side: f"{side.refaulted / MiB:.1f} MiB"),
        compare("Read from disk", rounds, lambda side: f"{side.disk_read / MiB:.1f} MiB"),
        compare("Memory stall", rounds, lambda side: f"{side.stall_us / 1000:.0f} ms"),
        compare("Agent's CPU", rounds, lambda side: f"{side.agent_cpu_us / 1e6:.1f} s"),
    ]
    result.series = {f"{method}, round {number}": side.trace.series()
                     for number, sides in enumerate(rounds, 1) for method, side in sides.items()}
    return result


SCENARIOS = [Scenario("apps", run)]
