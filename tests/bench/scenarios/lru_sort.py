"""lru-sort: does sorting the LRU lists make a balloon take the right pages?"""

import time
from dataclasses import dataclass

from harness import GiB, Host, MiB, Spec
from one_guest import HOT_FILES, WARM, HarmMeter, data_disk, require_running, start_hot_set
from results import Result, mib
from scenario import Options, Scenario, Variant, run_variants

SQUEEZED = 512 * MiB  # room for the hot and warm sets, but not for the cold file
WARM_PERIOD_S = 5
SORTING_S = 30
MEASURED_S = 15
SETTINGS = {Variant(f"ebb {lru} {'sorted' if sort else 'unsorted'}"): (lru, sort)
            for lru in ("MGLRU", "classic") for sort in (True, False)}


@dataclass
class Outcome:
    refaulted: int
    stall_us: int
    sorted_bytes: int


def measure(host: Host, variant: Variant, options: Options) -> Outcome:
    lru, sort = SETTINGS[variant]
    setup = f"echo {'y' if lru == 'MGLRU' else 'n'} >/sys/kernel/mm/lru_gen/enabled"
    guest = host.boot(Spec(memory=GiB, disks=[data_disk()], setup=setup))
    loads = start_hot_set(guest)
    loads.append(guest.work("read", "/data/warm", passes=0, period=WARM_PERIOD_S).ready())
    guest.work("read", "/data/cold", passes=2).wait()  # twice, so that the kernel thinks it active
    # Reclaim stays out of the way, so that the kernel alone picks what the balloon gets.
    guest.agent.start({"reclaim": {"enabled": "no"},
                       "lru_sort": {"enabled": "yes" if sort else "no", "cold_age": "10s"}})
    guest.report()
    time.sleep(options.seconds(SORTING_S))
    report = guest.report()

    harm, stall_us = HarmMeter(guest), guest.stall_us()
    guest.set_size(SQUEEZED)
    guest.wait_for_size(SQUEEZED)
    time.sleep(options.seconds(MEASURED_S))
    require_running(guest, loads)
    return Outcome(harm.read().file, guest.stall_us() - stall_us,
                   report.get("sort_hot_bytes", 0) + report.get("sort_cold_bytes", 0))


def run(options: Options) -> Result:
    return Result(rows=[
        {"LRU": SETTINGS[variant][0], "Sorting": "on" if SETTINGS[variant][1] else "off",
         "Moved by sorting": mib(outcome.sorted_bytes),
         "Refaulted": f"{100 * outcome.refaulted / (HOT_FILES + WARM):.1f}%",
         "Stall": f"{outcome.stall_us / 1000:.0f} ms"}
        for variant, outcome in run_variants(options, list(SETTINGS), measure).items()])


SCENARIOS = [Scenario("lru-sort", run)]
