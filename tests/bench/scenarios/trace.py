"""trace: guests replay disk traces, under fixed balloons and then under ebb in as much memory."""

import functools
import re
from dataclasses import dataclass, replace
from pathlib import Path

from disk_reads import LIST_PATH, DiskMeter, DiskReads, total
from harness import Disk, GiB, HarnessError, Host, KiB, MiB, Spec, in_parallel
from harness.reads import Reads, from_trace
from memory_trace import MemoryTrace
from results import Result, Target, mib
from scenario import Options, Scenario, Skipped, Variant, run_variants
from several_guests import CODE_CACHE, EBB, PoolRecord, start_ebb

REPLAY_S = 240
DEFAULT_SIZE_MIB = 400
LIMIT = 1.05
FIXED = Variant("fixed balloons")
USAGE = "TRACES=PATH[:BLOCK][@MIB], with + between guests and a comma between runs"


@dataclass(frozen=True)
class Replay:
    name: str
    reads: Reads
    size: int  # under the fixed balloon


@dataclass
class Outcome:
    reads: list[DiskReads]
    pool: PoolRecord
    seconds: float


def parse(text: str) -> Replay:
    match = re.fullmatch(r"(.+?)(?::(\d+)(K?))?(?:@(\d+)M?)?", text)
    block = int(match[2] or 512) * (KiB if match[3] else 1) if match else 0
    if not match or not block or block % 512:
        raise HarnessError(f"cannot read '{text}'; write {USAGE}, and blocks of whole sectors")
    path = Path(match[1])
    return Replay(path.name.split(".")[0], from_trace(path, block),
                  int(match[4] or DEFAULT_SIZE_MIB) * MiB)


def measure(replays: list[Replay], pool: int, host: Host, variant: Variant,
            options: Options) -> Outcome:
    guests = host.boot_all(*(
        Spec(f"guest{number}", max(GiB, 2 * replay.size), code_cache=CODE_CACHE,
             disks=[Disk(filesystem="", free=replay.reads.end)],
             files={LIST_PATH: replay.reads.packed}) for number, replay in enumerate(replays)))
    if variant == EBB:
        start_ebb(host, pool)
    else:
        for guest, replay in zip(guests, replays):
            guest.set_size(replay.size)
            guest.wait_for_size(replay.size)

    meter = DiskMeter(guests)
    with MemoryTrace(guests) as trace:
        loads = [guest.work("replay", "/dev/vda", control=LIST_PATH,
                            period=options.seconds(REPLAY_S)) for guest in guests]
        trace.sleep_until(options.seconds(REPLAY_S))
        counters = in_parallel(lambda load: load.wait(20 * REPLAY_S), loads)
    return Outcome(meter.each(), PoolRecord(guests, trace, pool or trace.peak()),
                   max(each.busy_us for each in counters) / 1e6)


def compare(replays: list[Replay], options: Options) -> Result:
    result = Result()
    name = " with ".join(replay.name for replay in replays)
    options = replace(options, baselines=True, variants="", logs=options.logs / name)
    outcomes: dict[Variant, Outcome] = {}
    for variant in (FIXED, EBB):  # the first gives the second its pool, so it is never left out
        pool = outcomes[FIXED].pool.peak if outcomes else 0
        outcomes |= run_variants(options, [variant], functools.partial(measure, replays, pool))
    for variant, outcome in outcomes.items():
        sizes = " and ".join(str(replay.size // MiB) for replay in replays)
        result.rows.append({
            "Traces": name, "Method": "ebb" if variant == EBB else f"fixed at {sizes} MiB",
            "MiB read": " + ".join(f"{each.bytes / MiB:,.0f}" for each in outcome.reads),
            "Requests": " + ".join(f"{each.requests:,}" for each in outcome.reads),
            "Took": f"{outcome.seconds:.0f} s", "Peak": mib(outcome.pool.peak)})
    ebb, fixed = total(outcomes[EBB].reads), total(outcomes[FIXED].reads)
    result.targets += [
        Target(f"{name}: bytes, times the baseline's", ebb.bytes / fixed.bytes, at_most=LIMIT),
        Target(f"{name}: requests, times the baseline's", ebb.requests / fixed.requests,
               at_most=LIMIT),
        *(replace(target, name=f"{name}: {target.name}")
          for target in outcomes[EBB].pool.targets())]
    return result


def run(options: Options) -> Result:
    if not options.traces:
        raise Skipped(f"it needs {USAGE}")
    runs = [[parse(text) for text in group.split("+")] for group in options.traces.split(",")]
    result, jobs = Result(), options.jobs or 1
    for start in range(0, len(runs), jobs):
        for part in in_parallel(lambda each: compare(each, options), runs[start:start + jobs]):
            result.rows += part.rows
            result.targets += part.targets
    return result


SCENARIOS = [Scenario("trace", run)]
