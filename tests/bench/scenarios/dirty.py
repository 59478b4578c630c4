"""dirty: a guest is squeezed while it writes as fast as it can."""

import statistics
from dataclasses import dataclass

from harness import Disk, GiB, Host, MiB, Spec, wait_for
from memory_trace import MemoryTrace
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants

FILE = 4 * GiB
SQUEEZED = 400 * MiB
ROUNDS = 5
EBB, BALLOON = Variant("ebb"), Variant("balloon alone")
# An emulated writer seldom outruns the usual disk.
SLOW = (Variant("ebb on a slow disk"), Variant("balloon alone on a slow disk"))
SLOW_BYTES_PER_S = 40_000_000
SLOW_FILE = 2 * GiB


@dataclass
class Outcome:
    trace: MemoryTrace
    longest_write_ms: float
    squeeze_s: float
    squeezed_in_time: bool  # while the writer still ran
    mib_per_s: float
    corrupt_blocks: int


def measure(host: Host, variant: Variant, options: Options) -> Outcome:
    slow = variant in SLOW
    size = int((SLOW_FILE if slow else FILE) / options.shorten) // MiB * MiB
    disk = Disk(free=FILE, bytes_per_s=SLOW_BYTES_PER_S if slow else Disk.bytes_per_s)
    guest = host.boot(Spec(memory=GiB, kernel=variant.kernel, disks=[disk]))
    if variant.is_ebb:
        host.manage()

    with MemoryTrace([guest]) as trace:
        writer = guest.work("write", "/data/file", size=size)
        wait_for(lambda: writer.counters().bytes >= size // 2, 300, interval=0.25)
        start = trace.now()
        if variant.is_ebb:
            guest.set_policy(ceiling=f"{SQUEEZED // MiB}M")
        else:
            guest.set_size(SQUEEZED)
        wait_for(lambda: guest.size() < SQUEEZED + MiB, 120, interval=0.25)
        squeeze_s, in_time = trace.now() - start, writer.running()
        written = writer.wait(timeout=300)

    guest.domain.setBlockIoTune("vda", {"total_bytes_sec": 0})
    check = guest.work("verify", "/data/file", size=size)
    check.wait_for_exit(timeout=300)
    checked = check.counters()
    return Outcome(trace, written.longest_us / 1000, squeeze_s, in_time,
                   size / MiB / (written.busy_us / 1e6),
                   checked.errors + written.chunks - checked.chunks)


def spread(values: list[float], unit: str) -> str:
    extremes = f" ({min(values):.1f} to {max(values):.1f})" if len(values) > 1 else ""
    return f"{statistics.median(values):.1f} {unit}{extremes}"


def run(options: Options) -> Result:
    rounds = [run_variants(options, [EBB, BALLOON, *SLOW], measure, jobs=1)
              for _ in range(options.rounds or ROUNDS)]
    runs = {variant: [outcomes[variant] for outcomes in rounds] for variant in rounds[0]}
    longest = {variant: [each.longest_write_ms for each in runs[variant]] for variant in runs}
    result = Result()
    for variant, outcomes in runs.items():
        result.rows.append({"Method": variant.method,
                            "Longest write": spread(longest[variant], "ms"),
                            "Squeeze took": spread([each.squeeze_s for each in outcomes], "s"),
                            "Written": spread([each.mib_per_s for each in outcomes], "MiB/s")})
        result.series[variant.method] = outcomes[0].trace.series()
    for title, ebb, balloon, limit in (("Longest write", EBB, BALLOON, 1.0),
                                       ("On a slow disk", *SLOW, 0.5)):
        if ebb in runs and balloon in runs:
            ratio = statistics.median(longest[ebb]) / statistics.median(longest[balloon])
            result.targets.append(Target(f"{title}, times the baseline's", ratio, at_most=limit))
    if EBB in runs and BALLOON in runs:
        managed, plain = (statistics.median(each.mib_per_s for each in runs[variant])
                          for variant in (EBB, BALLOON))
        result.targets.append(Target("Loss of throughput", 100 * (1 - managed / plain), "%",
                                     at_most=5))
    if ours := [each for variant in runs if variant.is_ebb for each in runs[variant]]:
        result.targets += [
            Target("Squeezes that outlasted the writer",
                   sum(not each.squeezed_in_time for each in ours), at_most=0),
            Target("Corrupt blocks", sum(each.corrupt_blocks for each in ours), at_most=0),
        ]
    return result


SCENARIOS = [Scenario("dirty", run)]
