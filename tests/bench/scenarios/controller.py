"""What ebbd itself costs, and how fast it answers: thousand, scaling and latency."""

import contextlib
import dataclasses
import io
import json
import math
import random
import re
import resource
import statistics
import subprocess
import time

from harness import BUILD, ROOT, Ebbd, GiB, MiB, wait_for
from harness.config import Config
from harness.fleet import STALLING, Fleet, FullGuest
from harness.standins import IDLE_REPORT, StandIn, ebbd_with, peak_memory
from results import Result, Target, mib
from scenario import Options, Scenario

GUESTS = 1000
MEASURED_S = 30
SCRAPE_EVERY_S = 5
POOLS = {"roomy": 2000 * GiB, "tight": 520 * GiB}  # the guests hold 500 GiB

POLICY_COUNTS = (100, 1000, 10_000)
POLICY_RUNS = 3

LATENCY_GUESTS = 100
LATENCY_EVENTS = 200
STREAMING = {"stream_bytes_per_s": 100 * MiB}


def full_report() -> dict[str, object]:
    """Every figure that a real agent sends, since their number sets the cost."""
    names = re.findall(r"X\((\w+), (?:GAUGE|COUNTER),", (ROOT / "proto/messages.h").read_text())
    calm = dict.fromkeys(("balloon_bytes", "dirty_bytes", "writeback_bytes", "streamed_bytes",
                          "wanted_bytes", "gain_bytes_per_s", "stream_bytes_per_s"), 0)
    return {**dict.fromkeys(names, 123_456_789), **calm, **IDLE_REPORT,
            "idle_bytes": [(120 - 10 * rung) * MiB for rung in range(12)],
            "agent_version": "0.1.0", "engine": "heat+damon", "activity": "idle"}


@dataclasses.dataclass
class Cost:
    cpu_percent: float
    peak_bytes: int
    decision_ms: float
    scrape_ms: float
    series: int


def measure_cost(ebbd: Ebbd, seconds: float) -> Cost:
    first, began = ebbd.metrics(), time.monotonic()
    scrapes, decisions = [], []
    while time.monotonic() - began < seconds:
        time.sleep(SCRAPE_EVERY_S)
        asked = time.monotonic()
        text = ebbd.scrape()
        scrapes.append(time.monotonic() - asked)
        decisions += re.findall(r"^ebb_decision_duration_seconds (.*)$", text, re.MULTILINE)
    last = ebbd.metrics()
    if last['ebb_guests{state="managed"}'] != GUESTS:
        raise RuntimeError("not all guests stayed managed")
    cpu = last["ebb_daemon_cpu_seconds_total"] - first["ebb_daemon_cpu_seconds_total"]
    return Cost(100 * cpu / (time.monotonic() - began), peak_memory(ebbd),
                1000 * max(map(float, decisions)), 1000 * max(scrapes), len(last))


def run_thousand(options: Options) -> Result:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    report = full_report()
    costs = {}
    for name, pool in POOLS.items():
        guests = {f"guest{number}": StandIn(None, "", **report) for number in range(GUESTS)}
        with (contextlib.redirect_stdout(io.StringIO()),  # a log line for each guest
              ebbd_with(guests, "--pool", f"{pool // MiB}M") as ebbd):
            costs[name] = measure_cost(ebbd, options.seconds(MEASURED_S))

    def worst(figure: str) -> float:
        return float(max(getattr(cost, figure) for cost in costs.values()))

    return Result(
        [{"Pool": name, "CPU": f"{cost.cpu_percent:.1f}%", "Peak memory": mib(cost.peak_bytes),
          "Slowest decision": f"{cost.decision_ms:.2f} ms",
          "Slowest scrape": f"{cost.scrape_ms:.0f} ms", "Series": f"{cost.series:,}"}
         for name, cost in costs.items()],
        [Target("One decision", worst("decision_ms"), "ms", at_most=2),
         Target("CPU, of one core", worst("cpu_percent"), "%", at_most=5),
         Target("Peak memory", worst("peak_bytes") / MiB, "MiB", at_most=64),
         Target("One scrape", worst("scrape_ms"), "ms", at_most=50)])


def run_scaling(_: Options) -> Result:
    program = BUILD / "sim" / "scaling"
    subprocess.run(["make", "-s", "-C", ROOT, f"BUILD={BUILD}", program], check=True)
    output = subprocess.check_output([program, *map(str, POLICY_COUNTS * POLICY_RUNS)])
    runs = list(map(json.loads, output.splitlines()))

    def middle(count: int, key: str) -> float:
        return float(statistics.median(run[key] for run in runs if run["guests"] == count))

    def per_n_log_n(count: int) -> float:
        return middle(count, "median_us") / (count * math.log(count))

    return Result(
        [{"Guests": f"{count:,}", "Median decision": f"{middle(count, 'median_us'):,.0f} µs",
          "99th percentile": f"{middle(count, 'p99_us'):,.0f} µs"} for count in POLICY_COUNTS],
        [Target("A contended decision for 1,000 guests, 99th percentile",
                middle(1000, "p99_us") / 1000, "ms", at_most=2),
         Target("Growth from 100 to 10,000 guests, over n log n",
                per_n_log_n(POLICY_COUNTS[-1]) / per_n_log_n(POLICY_COUNTS[0]), at_most=1)])


def time_release(guest: FullGuest) -> float:
    """From the event's first byte until libvirt shows the larger size."""
    held = guest.size()
    guest.figures = STALLING
    guest.refresh()
    sent = time.monotonic()
    guest.send({"event": "__ebb_pressure", "data": guest.report})
    wait_for(lambda: guest.size() > held, 30, "the balloon to deflate", interval=0.0005)
    guest.figures = STREAMING
    return time.monotonic() - sent


def latency_config(mib_each: int) -> Config:
    return {"pool": {"size": f"{LATENCY_GUESTS * mib_each}M"}, "guest": {"floor": "15%"}}


def is_held(guest: FullGuest) -> bool:
    return guest.size() < 160 * MiB


def hold_all(ebbd: Ebbd, guests: list[FullGuest]) -> list[FullGuest]:
    """Squeeze the streamers to their floors, then leave room for those that stall."""
    ebbd.reload(latency_config(60))
    wait_for(lambda: all(map(is_held, guests)), 120, interval=0.5)
    each_mib = 400
    ebbd.reload(latency_config(each_mib))
    wait_for(lambda: ebbd.status()["pool_bytes"] == LATENCY_GUESTS * each_mib * MiB)
    return list(filter(is_held, guests))


def run_latency(options: Options) -> Result:
    with Fleet() as fleet:
        guests = [fleet.add(f"guest{number}") for number in range(LATENCY_GUESTS)]
        for guest in guests:
            guest.figures = STREAMING
        ebbd = fleet.start_ebbd(config=latency_config(60))
        hold_all(ebbd, guests)
        took = []
        for _ in range(round(options.seconds(LATENCY_EVENTS))):
            time.sleep(random.uniform(0.1, 0.2))
            held = list(filter(is_held, guests)) or hold_all(ebbd, guests)
            took.append(1000 * time_release(random.choice(held)))

    p99 = statistics.quantiles(took, n=100, method="inclusive")[-1]
    return Result(
        [{"Events": str(len(took)), "Median": f"{statistics.median(took):.1f} ms",
          "99th percentile": f"{p99:.1f} ms", "Slowest": f"{max(took):.1f} ms"}],
        [Target("From a pressure event to the balloon, 99th percentile", p99, "ms", at_most=50)])


SCENARIOS = [Scenario("thousand", run_thousand), Scenario("scaling", run_scaling),
             Scenario("latency", run_latency)]
