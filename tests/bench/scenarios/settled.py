"""settled: what the agent costs once nothing is left to reclaim, measured from outside it."""

import time
from dataclasses import dataclass

from harness import Ebbd, GiB, Guest, Host, MiB, Spec, wait_for
from one_guest import COLD, agent_memory, data_disk, require_running, start_hot_set
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants

SCALES = {Variant("ebb in 1 GiB"): 1, Variant("ebb in 10 GiB"): 10}
SETTLE_S = 20
MEASURED_S = 60
DEFAULT_CYCLE_S = 135  # so that it has one pass, at the default cold age
SAMPLES = 12
TICKS_PER_S = 100


@dataclass
class Outcome:
    agent_percent: float
    kdamond_percent: float
    memory_mib: float


def cpu_ticks(guest: Guest) -> dict[int, int]:
    """By pid, for the agent and for DAMON's threads."""
    lines = guest.run(r"grep -hsE '^[0-9]+ \((ebb-agent|kdamond[.0-9]*)\)' /proc/[0-9]*/stat",
                      check=False).splitlines()
    return {int(fields[0]): sum(map(int, fields[13:17])) for fields in map(str.split, lines)}


def reported_cpu_s(ebbd: Ebbd) -> float:
    """The threads of a sweep are too short-lived to be seen from outside, but this counts them."""
    return next(value for series, value in ebbd.metrics().items()
                if series.startswith("ebb_guest_agent_cpu_seconds_total"))


def watch(guest: Guest, ebbd: Ebbd, seconds: float) -> Outcome:
    """Sampling all along keeps the time of a thread that is stopped and started anew."""
    before, start = cpu_ticks(guest), time.monotonic()
    after, memory, reported_before = dict(before), 0, reported_cpu_s(ebbd)
    for _ in range(SAMPLES):
        time.sleep(seconds / SAMPLES)
        memory = max(memory, agent_memory(guest))
        after.update(cpu_ticks(guest))
    ticks = (time.monotonic() - start) * TICKS_PER_S
    reported = 100 * (reported_cpu_s(ebbd) - reported_before) * TICKS_PER_S / ticks
    percent = {pid: 100 * (after[pid] - before.get(pid, 0)) / ticks for pid in after}
    agent = percent.pop(guest.agent.process.pid)
    return Outcome(agent, max(sum(percent.values()), reported - agent), memory / MiB)


def measure(host: Host, variant: Variant, options: Options) -> dict[str, Outcome]:
    scale = SCALES[variant]
    guest = host.boot(Spec(memory=scale * GiB, kernel=variant.kernel, disks=[data_disk(scale)]))
    guest.work("read", "/data/cold").wait()
    loads = start_hot_set(guest, scale)
    pool = {"pool": {"size": f"{2 * scale}G"}}
    ebbd = host.manage(config={**pool, "reclaim": {"cold_age": "10s"}})
    wait_for(lambda: guest.cached("/data/cold") < COLD // 10, 120, interval=2)
    time.sleep(options.seconds(SETTLE_S))
    outcomes = {"10 s": watch(guest, ebbd, options.seconds(MEASURED_S))}
    ebbd.reload(pool)
    outcomes["2 min"] = watch(guest, ebbd, options.seconds(DEFAULT_CYCLE_S))
    require_running(guest, loads)
    return outcomes


def run(options: Options) -> Result:
    result = Result()
    for variant, outcomes in run_variants(options, list(SCALES), measure).items():
        size = f"{SCALES[variant]} GiB"
        for age, outcome in outcomes.items():
            result.rows.append({"Guest": size, "Cold age": age,
                                "Agent's CPU": f"{outcome.agent_percent:.2f}%",
                                "kdamond's CPU": f"{outcome.kdamond_percent:.2f}%",
                                "Memory, with BPF maps": f"{outcome.memory_mib:.1f} MiB"})
            result.targets += [
                Target(f"{size}, {age}: CPU", outcome.agent_percent + outcome.kdamond_percent, "%",
                       at_most=0.5),
                Target(f"{size}, {age}: memory", outcome.memory_mib, "MiB", at_most=8),
            ]
    return result


SCENARIOS = [Scenario("settled", run)]
