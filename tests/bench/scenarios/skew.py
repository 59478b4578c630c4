"""skew: of two guests in a tight pool, one has a long tail and the other uses all that it has."""

from dataclasses import dataclass, replace

from disk_reads import LIST_PATH, DiskMeter
from harness import Host, MiB, reads
from memory_trace import MemoryTrace
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants
from several_guests import EBB, STATIC, PoolRecord, guest_spec, split_evenly, start_ebb

POOL = 1050 * MiB
WARM_UP_S = 120
RUN_S = 240
SKEWED_SET, SKEWED_READS_PER_S = 480 * MiB, 600
EVEN_SET, EVEN_READS_PER_S = 400 * MiB, 2000


@dataclass
class Outcome:
    missed_percent: float
    pool: PoolRecord


def measure(host: Host, variant: Variant, options: Options) -> Outcome:
    lists = {"skewed": (SKEWED_SET, reads.zipf(SKEWED_SET, SKEWED_READS_PER_S * RUN_S)),
             "even": (EVEN_SET, reads.even(EVEN_SET, EVEN_READS_PER_S * RUN_S))}
    guests = host.boot_all(*(
        replace(guest_spec(name, variant, size), files={LIST_PATH: records.packed})
        for name, (size, records) in lists.items()))
    if variant == EBB:
        start_ebb(host, POOL)
    else:
        split_evenly(guests, POOL)
    with MemoryTrace(guests) as trace:
        loads = [guest.work("replay", "/data/set", control=LIST_PATH,
                            period=options.seconds(RUN_S)) for guest in guests]
        trace.sleep_until(options.seconds(WARM_UP_S))
        meter, before = DiskMeter(guests), sum(load.counters().chunks for load in loads)
        trace.sleep_until(options.seconds(RUN_S))
        made = sum(load.wait(RUN_S).chunks for load in loads) - before
    return Outcome(100 * meter.total().requests / made, PoolRecord(guests, trace, POOL))


def run(options: Options) -> Result:
    outcomes = run_variants(options, [EBB, STATIC], measure, jobs=1)
    result = Result(rows=[
        {"Method": variant.method, "Reads that went to disk": f"{outcome.missed_percent:.1f}%",
         **outcome.pool.cells()} for variant, outcome in outcomes.items()])
    if ebb := outcomes.get(EBB):
        result.targets = [Target("Reads that went to disk", ebb.missed_percent, "%", at_most=3.8),
                          *ebb.pool.targets()]
    return result


SCENARIOS = [Scenario("skew", run)]
