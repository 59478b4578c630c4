"""cold and warm: a file that was read once must leave the host, and nothing else."""

import functools
from dataclasses import dataclass

from harness import KERNELS, GiB, Guest, Host, Spec
from memory_trace import MemoryTrace
from one_guest import (COLD, HOT_ANON, HOT_FILES, WARM, HarmMeter, data_disk, require_running,
                       start_hot_set)
from results import Result, Target, mib, seconds
from scenario import Options, Scenario, Variant, run_variants

WARM_PERIOD_S = 20
VARIANTS = [*(Variant("ebb", kernel) for kernel in KERNELS),
            Variant("DAMON_RECLAIM"), Variant("oracle"), Variant("unmanaged")]


@dataclass(frozen=True)
class Load:
    warm_bytes: int
    cold_age_s: int
    deadline_s: int
    duration_s: int


@dataclass
class Outcome:
    trace: MemoryTrace
    refaulted_percent: float
    working_set: int | None

    def returned_percent(self, moment: float) -> float:
        return 100 * (self.trace.at(0) - self.trace.at(moment)) / COLD


def start_method(guest: Guest, variant: Variant, cold_age_s: int) -> None:
    if variant.is_ebb:
        guest.agent.start({"reclaim": {"cold_age": f"{cold_age_s}s"}})
    elif variant.method == "DAMON_RECLAIM":
        # Its default watermarks would keep it off in a guest that is full of cache.
        settings = {"min_age": cold_age_s * 1000000, "wmarks_high": 1000, "wmarks_mid": 999,
                    "wmarks_low": 0, "enabled": "Y"}
        for name, value in settings.items():
            guest.write(f"/sys/module/damon_reclaim/parameters/{name}", str(value))
    elif variant.method == "oracle":
        guest.write("/sys/module/page_reporting/parameters/page_reporting_order", "2")
        guest.work("evict", "/data/cold").wait()
        guest.write("/proc/sys/vm/compact_memory", "1")


def measure(load: Load, host: Host, variant: Variant, options: Options) -> Outcome:
    guest = host.boot(Spec(memory=GiB, kernel=variant.kernel, disks=[data_disk()]))
    loads = start_hot_set(guest)
    if load.warm_bytes:
        loads.append(guest.work("read", "/data/warm", passes=0, period=WARM_PERIOD_S).ready())
    guest.work("read", "/data/cold").wait()

    harm = HarmMeter(guest)
    with MemoryTrace([guest]) as trace:
        start_method(guest, variant, load.cold_age_s)
        trace.sleep_until(options.seconds(load.duration_s))
    refaulted_percent = 100 * harm.read().file / (HOT_FILES + load.warm_bytes)
    require_running(guest, loads)
    working_set = guest.report().get("working_set_bytes") if variant.is_ebb else None
    return Outcome(trace, refaulted_percent, working_set)


def targets(load: Load, kernel: str, outcome: Outcome) -> list[Target]:
    true_set = HOT_ANON + HOT_FILES + load.warm_bytes
    reported = outcome.working_set and 100 * outcome.working_set / true_set
    return [
        Target(f"{kernel}: returned at {load.deadline_s} s",
               outcome.returned_percent(load.deadline_s), "%", at_least=97),
        Target(f"{kernel}: refaulted", outcome.refaulted_percent, "%", at_most=0.1),
        Target(f"{kernel}: reported working set, of the true {mib(true_set)}", reported, "%",
               at_least=90, at_most=110),
    ]


def run(load: Load, options: Options) -> Result:
    result = Result()
    outcomes = run_variants(options, VARIANTS, functools.partial(measure, load))
    for variant, outcome in outcomes.items():
        trace = outcome.trace
        result.rows.append({
            "Method": variant.method, "Kernel": variant.kernel,
            **{f"Returned at {moment} s": f"{outcome.returned_percent(moment):.1f}%"
               for moment in (load.deadline_s, load.duration_s)},
            "90% returned after": seconds(trace.first_below(trace.at(0) - 0.9 * COLD)),
            "Refaulted": f"{outcome.refaulted_percent:.2f}%",
        })
        result.series[str(variant)] = trace.series()
        if variant.is_ebb:
            result.targets += targets(load, variant.kernel, outcome)
    return result


SCENARIOS = [
    Scenario("cold", functools.partial(run, Load(0, cold_age_s=10, deadline_s=30, duration_s=60))),
    Scenario("warm", functools.partial(run, Load(WARM, 40, deadline_s=180, duration_s=180))),
]
