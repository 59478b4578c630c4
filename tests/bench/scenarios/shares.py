"""shares: two guests both need more than the pool has, so their shares decide."""

import statistics
from dataclasses import dataclass

from harness import Host, MiB, policy_xml
from memory_trace import MemoryTrace
from one_guest import require_running
from results import Result, Target, mib
from scenario import Options, Scenario, Variant, run_variants
from several_guests import (EBB, ORACLE, STATIC, PoolRecord, guest_spec, room_for_guests,
                            split_evenly, start_ebb)

POOL = 1100 * MiB
DATA_SET = 600 * MiB
SHARES = {"large": 2000, "small": 1000}
DEFAULT_FLOOR = 192 * MiB  # for the baselines; ebbd states its own
DEADLINE_S = 30
AVERAGED_S = 10


@dataclass
class Outcome:
    above_floor: list[float]
    pool: PoolRecord

    @property
    def ratio(self) -> float:
        return self.above_floor[0] / self.above_floor[1]


def measure(host: Host, variant: Variant, options: Options) -> Outcome:
    guests = host.boot_all(*(guest_spec(name, variant, DATA_SET, policy_xml(shares=shares))
                             for name, shares in SHARES.items()))
    floors = [DEFAULT_FLOOR] * len(guests)
    if variant == EBB:
        ebbd = start_ebb(host, POOL)
        floors = [ebbd.guest(name)["floor_bytes"] for name in SHARES]
    elif variant == STATIC:
        split_evenly(guests, POOL)
    else:
        contested = room_for_guests(guests, POOL) - sum(floors)
        for guest, shares in zip(guests, SHARES.values()):
            guest.set_size(DEFAULT_FLOOR + contested * shares // sum(SHARES.values()))

    samples = []
    with MemoryTrace(guests) as trace:
        loads = [guest.work("hot-read", "/data/set", passes=0) for guest in guests]
        for second in range(DEADLINE_S, DEADLINE_S + AVERAGED_S + 1):
            trace.sleep_until(options.seconds(second))
            samples.append([guest.size() for guest in guests])
    for guest, load in zip(guests, loads):
        require_running(guest, [load])
    above_floor = [statistics.mean(sizes) - floor for sizes, floor in zip(zip(*samples), floors)]
    return Outcome(above_floor, PoolRecord(guests, trace, POOL))


def run(options: Options) -> Result:
    outcomes = run_variants(options, [EBB, ORACLE, STATIC], measure, jobs=1)
    result = Result(pool_mib=POOL / MiB)
    for variant, outcome in outcomes.items():
        result.rows.append({
            "Method": variant.method,
            **{f"Above the floor, {shares} shares": mib(size)
               for shares, size in zip(SHARES.values(), outcome.above_floor)},
            "Ratio": f"{outcome.ratio:.2f}", **outcome.pool.cells()})
    if ebb := outcomes.get(EBB):
        result.targets = [Target(f"Split of the contested memory after {DEADLINE_S} s", ebb.ratio,
                                 at_least=1.9, at_most=2.1), *ebb.pool.targets()]
    return result


SCENARIOS = [Scenario("shares", run)]
