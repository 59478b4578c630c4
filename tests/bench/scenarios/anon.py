"""anon: as cold, but the cold memory is a program's, and must go to swap."""

from dataclasses import dataclass

from harness import KERNELS, GiB, Host, MiB, Spec
from memory_trace import MemoryTrace
from one_guest import (COLD, HOT_ANON, HOT_FILES, Harm, HarmMeter, data_disk, require_running,
                       start_hot_set)
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants

DURATION_S = 60
PART_DURATION_S = 180
PART_BLOCK = 8 * MiB
PART_STRIDE = 6  # one block in so many is in use
ZRAM = Variant("ebb with zram")
PART = Variant("ebb in a used mapping")
VARIANTS = [*(Variant("ebb", kernel) for kernel in KERNELS), ZRAM, Variant("unmanaged"), PART]


@dataclass
class Outcome:
    trace: MemoryTrace
    harm: Harm


def duration_s(variant: Variant) -> int:
    return PART_DURATION_S if variant == PART else DURATION_S


def measure(host: Host, variant: Variant, options: Options) -> Outcome:
    zram = variant == ZRAM
    guest = host.boot(Spec(memory=GiB, kernel=variant.kernel, disks=[data_disk()],
                           swap=0 if zram else GiB, modules=["zram"] if zram else []))
    if variant == PART:
        cold = guest.work("touch-part", size=COLD // (PART_STRIDE - 1) * PART_STRIDE,
                          block=PART_BLOCK, count=PART_STRIDE, passes=0, period=5)
    else:
        cold = guest.work("cold-anon", size=COLD, compressible=zram)
    loads = [cold.ready(), *start_hot_set(guest)]

    harm = HarmMeter(guest)
    with MemoryTrace([guest]) as trace:
        if variant.is_ebb:
            guest.agent.start({"reclaim": {"cold_age": "10s"},
                               "swap": {"zram_size": "512M"} if zram else {}})
        trace.sleep_until(options.seconds(duration_s(variant)))
    require_running(guest, loads)
    return Outcome(trace, harm.read())


def run(options: Options) -> Result:
    result = Result()
    for variant, outcome in run_variants(options, VARIANTS, measure).items():
        returned = 100 * (outcome.trace.at(0) - outcome.trace.at(duration_s(variant))) / COLD
        swapped_in = 100 * outcome.harm.anon / HOT_ANON
        result.rows.append({"Method": variant.method, "Kernel": variant.kernel,
                            "Returned": f"{returned:.1f}% at {duration_s(variant)} s",
                            "Back from swap": f"{swapped_in:.2f}%",
                            "Hot files refaulted": f"{100 * outcome.harm.file / HOT_FILES:.2f}%"})
        result.series[str(variant)] = outcome.trace.series()
        if variant.method == "ebb":
            result.targets += [
                Target(f"{variant.kernel}: returned at {DURATION_S} s", returned, "%", at_least=80),
                Target(f"{variant.kernel}: hot set back from swap", swapped_in, "%", at_most=1),
            ]
    return result


SCENARIOS = [Scenario("anon", run)]
