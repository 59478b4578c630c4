"""anon: as cold, but the cold memory is a program's, and must go to swap."""

from dataclasses import dataclass

from harness import KERNELS, GiB, Host, Spec
from memory_trace import MemoryTrace
from one_guest import (COLD, HOT_ANON, HOT_FILES, Harm, HarmMeter, data_disk, require_running,
                       start_hot_set)
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants

DURATION_S = 60
ZRAM = Variant("ebb with zram")
VARIANTS = [*(Variant("ebb", kernel) for kernel in KERNELS), ZRAM, Variant("unmanaged")]


@dataclass
class Outcome:
    trace: MemoryTrace
    harm: Harm


def measure(host: Host, variant: Variant, options: Options) -> Outcome:
    zram = variant == ZRAM
    guest = host.boot(Spec(memory=GiB, kernel=variant.kernel, disks=[data_disk()],
                           swap=0 if zram else GiB, modules=["zram"] if zram else []))
    cold = guest.work("cold-anon", size=COLD, compressible=zram).ready()
    loads = [cold, *start_hot_set(guest)]

    harm = HarmMeter(guest)
    with MemoryTrace([guest]) as trace:
        if variant.is_ebb:
            guest.agent.start({"reclaim": {"cold_age": "10s"},
                               "swap": {"zram_size": "512M"} if zram else {}})
        trace.sleep_until(options.seconds(DURATION_S))
    require_running(guest, loads)
    return Outcome(trace, harm.read())


def run(options: Options) -> Result:
    result = Result()
    for variant, outcome in run_variants(options, VARIANTS, measure).items():
        returned = 100 * (outcome.trace.at(0) - outcome.trace.at(DURATION_S)) / COLD
        swapped_in = 100 * outcome.harm.anon / HOT_ANON
        result.rows.append({"Method": variant.method, "Kernel": variant.kernel,
                            f"Returned at {DURATION_S} s": f"{returned:.1f}%",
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
