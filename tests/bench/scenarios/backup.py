"""backup: a long stream must not push out a program that is idle most of the time."""

from dataclasses import dataclass

from harness import KERNELS, Disk, GiB, Host, MiB, Spec
from memory_trace import MemoryTrace
from one_guest import HarmMeter, require_running
from results import Result, Target, mib
from scenario import Options, Scenario, Variant, run_variants

PROGRAM = 200 * MiB
PERIOD_S = 45
STREAM = 2 * GiB
COLD_AGE_S = 60
DEADLINE_S = COLD_AGE_S + 30
VARIANTS = [Variant(method, kernel) for method in ("ebb", "no agent") for kernel in KERNELS]


@dataclass
class Outcome:
    trace: MemoryTrace
    room: int  # what the guest had available, and so what the stream's cache could fill
    left: int  # host memory at the deadline, above what was held before the stream
    swapped_in: int


def measure(host: Host, variant: Variant, options: Options) -> Outcome:
    guest = host.boot(Spec(memory=512 * MiB, kernel=variant.kernel, swap=512 * MiB,
                           disks=[Disk({"stream": STREAM})]))
    if variant.is_ebb:
        guest.agent.start({"reclaim": {"cold_age": f"{COLD_AGE_S}s"}})
        guest.report()
    program = guest.work("touch", size=PROGRAM, passes=0, period=options.seconds(PERIOD_S)).ready()
    room = guest.meminfo()["MemAvailable"]

    harm = HarmMeter(guest)
    with MemoryTrace([guest]) as trace:
        guest.work("read", "/data/stream").wait(timeout=300)
        deadline = trace.now() + options.seconds(DEADLINE_S)
        trace.sleep_until(deadline)
        # What was swapped out by then shows only at the program's next touch.
        program.ready(program.counters().passes + 1)
    require_running(guest, [program])
    return Outcome(trace, room, trace.at(deadline) - trace.at(0), harm.read().anon)


def run(options: Options) -> Result:
    result = Result()
    # These guests sleep most of the time, so all can run at once.
    for variant, outcome in run_variants(options, VARIANTS, measure, len(VARIANTS)).items():
        returned = 100 * (1 - outcome.left / outcome.room)
        swapped_in = 100 * outcome.swapped_in / PROGRAM
        result.rows.append({"Method": variant.method, "Kernel": variant.kernel,
                            "Room for cache": mib(outcome.room),
                            f"Still held {DEADLINE_S} s after": mib(outcome.left),
                            "Program back from swap": f"{swapped_in:.2f}%"})
        result.series[str(variant)] = outcome.trace.series()
        if variant.is_ebb:
            result.targets += [
                Target(f"{variant.kernel}: program back from swap", swapped_in, "%", at_most=1),
                Target(f"{variant.kernel}: stream's cache returned", returned, "%", at_least=90),
            ]
    return result


SCENARIOS = [Scenario("backup", run)]
