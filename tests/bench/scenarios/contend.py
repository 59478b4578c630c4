"""contend: a late guest needs memory, which a streamer must give and a steady guest must keep."""

from dataclasses import dataclass, replace

from harness import Host, MiB
from memory_trace import MemoryTrace
from one_guest import require_running
from results import Result, Target, mib
from scenario import Options, Scenario, Variant, run_variants
from several_guests import (CODE_CACHE, EBB, IDLE_SIZE, ORACLE, STATIC, PoolRecord, guest_spec,
                            split_evenly, start_ebb)

POOL = 1700 * MiB
STEADY_SET = 400 * MiB
STREAM = 1434 * MiB
LATE_SET = 480 * MiB
LATE_START_S = 30
MEASURED_S = 120


@dataclass
class Outcome:
    steady_bytes: int
    late_bytes: int
    streamed_bytes: int
    pool: PoolRecord


def measure(host: Host, variant: Variant, options: Options) -> Outcome:
    sets = {"steady": STEADY_SET, "streamer": STREAM, "late": LATE_SET}
    guests = steady, streamer, late = host.boot_all(
        *(replace(guest_spec(name, variant, size), code_cache=CODE_CACHE)
          for name, size in sets.items()))
    if variant == EBB:
        start_ebb(host, POOL)
    elif variant == STATIC:
        split_evenly(guests, POOL)
    else:
        streamer.set_size(IDLE_SIZE)
        streamer.wait_for_size(IDLE_SIZE)

    before = [guest.disk_read_bytes() for guest in guests]
    with MemoryTrace(guests) as trace:
        loads = [steady.work("hot-read", "/data/set", passes=0),
                 streamer.work("read", "/dev/vda", size=STREAM, passes=0)]
        trace.sleep_until(options.seconds(LATE_START_S))
        loads.append(late.work("hot-read", "/data/set", passes=0))
        trace.sleep_until(options.seconds(LATE_START_S + MEASURED_S))
    steady_bytes, streamed_bytes, late_bytes = (guest.disk_read_bytes() - start
                                                for guest, start in zip(guests, before))
    for guest, load in zip(guests, loads):
        require_running(guest, [load])
    return Outcome(steady_bytes, late_bytes, streamed_bytes,
                   PoolRecord(guests, trace, POOL, since=options.seconds(LATE_START_S)))


def run(options: Options) -> Result:
    outcomes = run_variants(options, [EBB, ORACLE, STATIC], measure, jobs=1)
    result = Result(pool_mib=POOL / MiB)
    for variant, outcome in outcomes.items():
        result.rows.append({"Method": variant.method, "Steady read": mib(outcome.steady_bytes),
                            "Late read": mib(outcome.late_bytes),
                            "Streamed": mib(outcome.streamed_bytes), **outcome.pool.cells()})
        result.series[variant.method] = outcome.pool.series
    if ebb := outcomes.get(EBB):
        reread = max(ebb.steady_bytes - STEADY_SET, 0)
        result.targets = [
            Target("Steady guest's data read again", 100 * reread / STEADY_SET, "%", at_most=2),
            Target("Late guest's reads, times its data", ebb.late_bytes / LATE_SET, at_most=1.25),
            *ebb.pool.targets(),
        ]
    return result


SCENARIOS = [Scenario("contend", run)]
