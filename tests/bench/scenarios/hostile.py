"""hostile: what one guest that abuses its channel costs ebbd, and an honest guest beside it."""

import time

from harness import Ebbd, MiB, wait_for
from harness.channel import Channel
from harness.hostile import MISBEHAVIOURS
from harness.standins import StandIn, ebbd_with, peak_memory
from results import Result, Target
from scenario import Options, Scenario

SETTLE_S = 1.5  # past the burst that a quiet guest is allowed
MEASURED_S = 4
PROBES = 20


def cpu_seconds(ebbd: Ebbd) -> float:
    return ebbd.metrics()["ebb_daemon_cpu_seconds_total"]


def delay_of_a_report(control: Channel, guest: StandIn) -> float:
    """From the honest guest's send until ebbd shows the figure."""
    guest.report["working_set_bytes"] += MiB
    start = time.monotonic()
    guest.push()
    wait_for(lambda: guest.report["working_set_bytes"] ==
             control.call("__ebb_status")["guests"][0]["report"]["working_set_bytes"], interval=0)
    return time.monotonic() - start


def measure(names: list[str], options: Options) -> tuple[float, float, float]:
    """Percent of a core, peak MiB, and the longest delay in ms."""
    guests = {"a-honest": StandIn(), **{name: StandIn(MISBEHAVIOURS[name]) for name in names}}
    with ebbd_with(guests, "--pool", "64G") as ebbd, Channel(str(ebbd.socket)) as control:
        time.sleep(SETTLE_S)
        before, start = cpu_seconds(ebbd), time.monotonic()
        delays = []
        for _ in range(PROBES):
            time.sleep(options.seconds(MEASURED_S) / PROBES)
            delays.append(delay_of_a_report(control, guests["a-honest"]))
        percent = 100 * (cpu_seconds(ebbd) - before) / (time.monotonic() - start)
        return percent, peak_memory(ebbd) / MiB, 1000 * max(delays)


def run(options: Options) -> Result:
    cases: dict[str, list[str]] = {"none": [], **{name: [name] for name in MISBEHAVIOURS}}
    outcomes = {title: measure(names, options) for title, names in cases.items()}
    worst = max(percent for percent, _, _ in outcomes.values())
    outcomes[f"all {len(MISBEHAVIOURS)} at once"] = measure(list(MISBEHAVIOURS), options)
    rows = [{"Abuse": title, "ebbd's CPU": f"{percent:.1f}%", "Peak memory": f"{memory:.0f} MiB",
             "Longest delay of an honest report": f"{delay:.1f} ms"}
            for title, (percent, memory, delay) in outcomes.items()]
    return Result(rows, [Target("CPU, for the worst abuse", worst, "%", at_most=5)])


SCENARIOS = [Scenario("hostile", run)]
