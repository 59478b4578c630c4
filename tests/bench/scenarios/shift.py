"""shift: three guests take turns at needing most of the pool. In shift-grow they start small."""

import functools
from dataclasses import dataclass, replace

from harness import Guest, Host, MiB, Spec, policy_xml, starting_at
from memory_trace import MemoryTrace
from one_guest import require_running
from results import Result, Target, mib
from scenario import Options, Scenario, Variant, run_variants
from several_guests import (EBB, GUEST_MEMORY, IDLE_SIZE, ORACLE, STATIC, UNMANAGED, PoolRecord,
                            guest_spec, split_evenly, start_ebb)

POOL = 1400 * MiB
DATA_SET = 480 * MiB
NAMES = ("first", "second", "third")
TURN_S = 60
ROUNDS = 2
SMALL_SIZE = 300 * MiB


@dataclass
class Outcome:
    work_by_turn: list[int]
    disk_bytes: int
    pool: PoolRecord

    def work(self, first_turn: int = 0) -> int:
        return sum(self.work_by_turn[first_turn:])


def favour(hot: Guest, guests: list[Guest]) -> None:
    for guest in guests:
        guest.set_size(GUEST_MEMORY if guest is hot else IDLE_SIZE)


def start_small(spec: Spec) -> Spec:
    return starting_at(replace(spec, metadata=policy_xml(grow_to=f"{GUEST_MEMORY // MiB}M")),
                       SMALL_SIZE)


def measure(host: Host, variant: Variant, options: Options, small: bool = False) -> Outcome:
    specs = [guest_spec(name, variant, DATA_SET) for name in NAMES]
    guests = host.boot_all(*(map(start_small, specs) if small else specs))
    for guest in guests if small else ():
        guest.wait_for_size(SMALL_SIZE)
    if variant == EBB:
        start_ebb(host, POOL)
    elif variant == STATIC:
        split_evenly(guests, POOL)

    disk_before = sum(guest.disk_read_bytes() for guest in guests)
    work = []
    with MemoryTrace(guests) as trace:
        for turn, hot in enumerate(guests * ROUNDS, 1):
            if variant == ORACLE:
                favour(hot, guests)
            load = hot.work("hot-read", "/data/set", passes=0)
            trace.sleep_until(turn * options.seconds(TURN_S))
            work.append(load.counters().chunks)
            require_running(hot, [load])
            load.stop()
    disk_bytes = sum(guest.disk_read_bytes() for guest in guests) - disk_before
    return Outcome(work, disk_bytes, PoolRecord(guests, trace, POOL))


def run(options: Options, small: bool = False) -> Result:
    variants = [EBB, ORACLE] if small else [EBB, ORACLE, STATIC, UNMANAGED]
    outcomes = run_variants(options, variants, functools.partial(measure, small=small), jobs=1)
    result = Result(pool_mib=POOL / MiB)
    oracle, ebb = outcomes.get(ORACLE), outcomes.get(EBB)
    for variant, outcome in outcomes.items():
        row = {"Method": variant.method, "Chunks read": f"{outcome.work():,}"}
        if oracle:
            row["Work"] = f"{outcome.work() / oracle.work():.2f}"
            row["In round two"] = f"{outcome.work(len(NAMES)) / oracle.work(len(NAMES)):.2f}"
        result.rows.append({**row, "Disk reads": mib(outcome.disk_bytes), **outcome.pool.cells()})
        result.series[variant.method] = outcome.pool.series
    if ebb and oracle:
        result.targets += [
            Target("Work, of the oracle's", 100 * ebb.work() / oracle.work(), "%",
                   at_least=90 if small else 95),
            Target("Disk reads, times the oracle's", ebb.disk_bytes / oracle.disk_bytes,
                   at_most=1.25),
        ]
    if ebb:
        result.targets += ebb.pool.targets()
    return result


SCENARIOS = [Scenario("shift", run), Scenario("shift-grow", functools.partial(run, small=True))]
