"""heat-cost: how much heat tracking slows reads from the page cache."""

import statistics
from typing import NamedTuple

from harness import KERNELS, Disk, Guest, Host, KiB, MiB, Spec, wait_for
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants

FILE = 96 * MiB
CONTROL = "/run/control/file"  # on tmpfs, whose reads pass none of the tracker's hooks
LIMIT_PERCENT = {128 * KiB: 2, 4 * KiB: 5}  # by block size
RUN_S = 1  # so that each run holds one of the agent's cycles
ROUNDS = 12


class Speed(NamedTuple):
    mib_per_s: float
    of_control: float


Speeds = dict[tuple[int, bool], list[Speed]]  # in each round, by block size and tracking


def set_tracking(guest: Guest, on: bool) -> None:
    guest.agent.reload({"heat": {"enabled": "yes" if on else "no"}})
    wait_for(lambda: ("heat" in guest.report().get("engine", "")) == on, what="the heat tracker")


def read_speed(guest: Guest, block: int, passes: int) -> Speed:
    # One command, so that no polling from the host disturbs the reader.
    file_us, control_us, elapsed_us = map(int, guest.run(
        f"workload time-reads /data/hot --control={CONTROL} --block={block} --passes={passes}"
    ).split())
    # The time that the reader did not get, which includes the agent's, slows the file alone.
    slowed_us = file_us * elapsed_us / (file_us + control_us)
    return Speed(passes * FILE / MiB / (slowed_us / 1e6), control_us / slowed_us)


def measure(host: Host, variant: Variant, options: Options) -> Speeds:
    guest = host.boot(Spec(kernel=variant.kernel, disks=[Disk({"hot": FILE})]))
    guest.run(f"mkdir /run/control && mount -t tmpfs none /run/control && cp /data/hot {CONTROL}")
    passes = {block: max(round(read_speed(guest, block, 2).mib_per_s * RUN_S / 2 * MiB / FILE), 1)
              for block in LIMIT_PERCENT}
    guest.agent.start()
    guest.report()

    speeds: Speeds = {(block, on): [] for block in LIMIT_PERCENT for on in (False, True)}
    for number in range(options.rounds or ROUNDS):
        for on in (True, False) if number % 2 == 0 else (False, True):
            set_tracking(guest, on)
            read_speed(guest, 128 * KiB, 1)  # an emulator must translate new probes first
            for block in LIMIT_PERCENT:
                speeds[block, on].append(read_speed(guest, block, passes[block]))
    return speeds


def median_speed(speeds: list[Speed]) -> str:
    return f"{statistics.median(speed.mib_per_s for speed in speeds):,.0f} MiB/s"


def run(options: Options) -> Result:
    result = Result()
    variants = [Variant("ebb", kernel) for kernel in KERNELS]
    for variant, speeds in run_variants(options, variants, measure, jobs=1).items():
        for block, limit in LIMIT_PERCENT.items():
            off, on = speeds[block, False], speeds[block, True]
            losses = [100 * (1 - tracked.of_control / plain.of_control)
                      for plain, tracked in zip(off, on)]
            low, median, high = statistics.quantiles(losses) if len(losses) > 1 else losses * 3
            reads = f"{block // KiB} KiB"
            result.rows.append({"Kernel": variant.kernel, "Reads": reads,
                                "Tracking off": median_speed(off), "Tracking on": median_speed(on),
                                "Median loss": f"{median:.1f}%",
                                "Quartiles": f"{low:.1f}% to {high:.1f}%"})
            result.targets.append(Target(f"{variant.kernel}: loss on {reads} reads", median, "%",
                                         at_most=limit))
    return result


SCENARIOS = [Scenario("heat-cost", run)]
