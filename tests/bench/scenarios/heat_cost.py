"""heat-cost: how much heat tracking slows reads from the page cache."""

import statistics

from harness import KERNELS, Disk, Guest, Host, KiB, MiB, Spec, wait_for
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants

FILE = 96 * MiB
LIMIT_PERCENT = {128 * KiB: 2, 4 * KiB: 5}  # by block size
RUN_S = 0.5
ROUNDS = 24

Speeds = dict[tuple[int, bool], list[float]]  # MiB/s in each round, by block size and tracking


def set_tracking(guest: Guest, on: bool) -> None:
    guest.agent.reload({"heat": {"enabled": "yes" if on else "no"}})
    wait_for(lambda: ("heat" in guest.report().get("engine", "")) == on, what="the heat tracker")


def read_speed(guest: Guest, block: int, passes: int) -> float:
    # One command, so that no polling from the host disturbs the reader.
    guest.run(f"rm -f /run/speed; workload read /data/hot --block={block} --passes={passes} "
              "--counters=/run/speed")
    counters = guest.read_counters("/run/speed")
    return counters.bytes / MiB / (counters.busy_us / 1e6)


def measure(host: Host, variant: Variant, options: Options) -> Speeds:
    guest = host.boot(Spec(kernel=variant.kernel, disks=[Disk({"hot": FILE})]))
    guest.work("read", "/data/hot", passes=2).wait()
    passes = {block: max(round(read_speed(guest, block, 2) * RUN_S * MiB / FILE), 1)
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


def run(options: Options) -> Result:
    result = Result()
    variants = [Variant("ebb", kernel) for kernel in KERNELS]
    for variant, speeds in run_variants(options, variants, measure, jobs=1).items():
        for block, limit in LIMIT_PERCENT.items():
            off, on = speeds[block, False], speeds[block, True]
            losses = [100 * (1 - tracked / plain) for plain, tracked in zip(off, on)]
            low, median, high = statistics.quantiles(losses) if len(losses) > 1 else losses * 3
            reads = f"{block // KiB} KiB"
            result.rows.append({"Kernel": variant.kernel, "Reads": reads,
                                "Tracking off": f"{statistics.median(off):,.0f} MiB/s",
                                "Tracking on": f"{statistics.median(on):,.0f} MiB/s",
                                "Median loss": f"{median:.1f}%",
                                "Quartiles": f"{low:.1f}% to {high:.1f}%"})
            result.targets.append(Target(f"{variant.kernel}: loss on {reads} reads", median, "%",
                                         at_most=limit))
    return result


SCENARIOS = [Scenario("heat-cost", run)]
