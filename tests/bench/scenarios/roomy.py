"""tail, periodic and scatter: data that is neither hot nor cold, on a host with room to spare."""

import time
from dataclasses import dataclass

from disk_reads import LIST_PATH, DiskMeter
from harness import Disk, GiB, Guest, Host, MiB, Spec, reads
from memory_trace import MemoryTrace
from results import Result, Series, Target, mib
from scenario import Options, Scenario, Variant, run_variants
from several_guests import EBB, ORACLE, UNMANAGED

POOL = "4G"
COLD_AGE_S = 120  # the default, which only a shortened run changes
FILE = 400 * MiB

TAIL_FILE = 480 * MiB
TAIL_READS_PER_S = 40
TAIL_S = 420

PERIOD_S = 300
RUNS = 4

SCATTER_ONE_IN = 20
SCATTER_READS_PER_S = 1500
SCATTER_COLD_AGE_S = 20
SCATTER_S = 90


def manage(host: Host, cold_age_s: float) -> None:
    host.manage("--pool", POOL, "--cold-age", f"{cold_age_s * 1000:.0f}ms")


@dataclass
class Tail:
    missed_percent: float
    left_percent: float
    series: Series


def measure_tail(host: Host, variant: Variant, options: Options) -> Tail:
    seconds = options.seconds(TAIL_S)
    records = reads.zipf(TAIL_FILE, TAIL_READS_PER_S * TAIL_S)
    guest = host.boot(Spec(memory=1280 * MiB, disks=[Disk({"db": TAIL_FILE, "once": FILE})],
                           files={LIST_PATH: records.packed}))
    if variant == EBB:
        manage(host, options.seconds(COLD_AGE_S))
    for name in ("db", "once"):
        guest.work("read", f"/data/{name}").wait()
    with MemoryTrace([guest]) as trace:
        load = guest.work("replay", "/data/db", control=LIST_PATH, period=seconds)
        trace.sleep_until(seconds / 2)
        meter, before = DiskMeter([guest]), load.counters().chunks
        trace.sleep_until(seconds)
        made = load.wait().chunks - before
    return Tail(100 * meter.total().requests / made,
                100 * (1 - guest.cached("/data/once") / FILE), trace.series())


def run_tail(options: Options) -> Result:
    result = Result()
    outcomes = run_variants(options, [EBB, UNMANAGED], measure_tail)
    for variant, tail in outcomes.items():
        result.rows.append({"Method": variant.method,
                            "Reads that went to disk": f"{tail.missed_percent:.2f}%",
                            "Left, of the file read once": f"{tail.left_percent:.0f}%",
                            "Host memory at the end": mib(tail.series[-1][1] * MiB)})
    if ebb := outcomes.get(EBB):
        result.targets = [
            Target("Reads that went to disk", ebb.missed_percent, "%", at_most=0.5),
            Target("Left, of the file read once", ebb.left_percent, "%", at_least=80)]
    return result


def measure_periodic(host: Host, variant: Variant, options: Options) -> list[int]:
    guest = host.boot(Spec(memory=GiB, disks=[Disk({"set": FILE})]))
    if variant == EBB:
        manage(host, options.seconds(COLD_AGE_S))
    start, from_disk = time.monotonic(), []
    for number in range(RUNS):
        time.sleep(max(start + number * options.seconds(PERIOD_S) - time.monotonic(), 0))
        meter = DiskMeter([guest])
        guest.work("read", "/data/set").wait()
        from_disk.append(meter.total().bytes)
    return from_disk


def run_periodic(options: Options) -> Result:
    outcomes = run_variants(options, [EBB, UNMANAGED], measure_periodic)
    result = Result(rows=[
        {"Method": variant.method,
         **{f"Run {number}": mib(size) for number, size in enumerate(from_disk, 1)}}
        for variant, from_disk in outcomes.items()])
    if ebb := outcomes.get(EBB):
        result.targets = [Target("From disk, from the third run on", sum(ebb[2:]) / MiB, "MiB",
                                 at_most=0)]
    return result


@dataclass
class Scatter:
    returned_percent: float
    reread_bytes: int
    series: Series


def drop_and_compact(guest: Guest, trace: MemoryTrace) -> None:
    guest.work("evict", "/data/set").wait()
    trace.sleep_until(trace.now() + SCATTER_COLD_AGE_S)  # for the hot records to come back
    guest.run("echo 2 >/sys/module/page_reporting/parameters/page_reporting_order; "
              "echo 1 >/proc/sys/vm/compact_memory")


def measure_scatter(host: Host, variant: Variant, options: Options) -> Scatter:
    seconds = options.seconds(SCATTER_S)
    records = reads.even(FILE, SCATTER_READS_PER_S * SCATTER_S, SCATTER_ONE_IN)
    guest = host.boot(Spec(memory=GiB, disks=[Disk({"set": FILE})],
                           files={LIST_PATH: records.packed}))
    if variant == EBB:
        manage(host, options.seconds(SCATTER_COLD_AGE_S))
    guest.work("read", "/data/set").wait()
    meter = DiskMeter([guest])
    with MemoryTrace([guest]) as trace:
        load = guest.work("replay", "/data/set", control=LIST_PATH, period=seconds)
        if variant == ORACLE:
            drop_and_compact(guest, trace)
        trace.sleep_until(seconds)
        load.wait()
    cold = FILE - FILE // SCATTER_ONE_IN
    return Scatter(100 * (trace.at(0) - trace.at(seconds)) / cold, meter.total().bytes,
                   trace.series())


def run_scatter(options: Options) -> Result:
    result = Result()
    outcomes = run_variants(options, [EBB, ORACLE], measure_scatter)
    for variant, scatter in outcomes.items():
        result.rows.append({"Method": variant.method,
                            "Returned": f"{scatter.returned_percent:.1f}%",
                            "Read again": f"{scatter.reread_bytes / MiB:.2f} MiB"})
        result.series[variant.method] = scatter.series
    if ebb := outcomes.get(EBB):
        result.targets = [Target("Returned", ebb.returned_percent, "%", at_least=60),
                          Target("Read again", ebb.reread_bytes / MiB, "MiB", at_most=0)]
    return result


SCENARIOS = [Scenario("tail", run_tail), Scenario("periodic", run_periodic),
             Scenario("scatter", run_scatter)]
