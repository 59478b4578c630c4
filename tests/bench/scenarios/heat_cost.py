"""heat-cost: how many instructions the agent adds to reads from the page cache."""

from dataclasses import dataclass

from agent_support import SECOND, lease
from harness import KERNELS, Disk, Guest, Host, KiB, MiB, Spec
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants

FILE = 96 * MiB
LIMIT_PERCENT = {128 * KiB: 0.5, 4 * KiB: 3}  # by block size
PASSES = 100
COLD_AGE_S = 8
REPORT_S = 3
CYCLE_S = COLD_AGE_S + 2  # the agent dozes for a cold age, and then watches for one or two looks


@dataclass
class Counts:
    """Millions of instructions for one pass over the file."""

    plain: float
    watched: float = 0
    average: float = 0


def count(guest: Guest, block: int, passes: int) -> float:
    """In one command, so that no polling from the host adds to it."""
    clock = "sed -n 's/^now at \\([0-9]*\\).*/\\1/p' /proc/timer_list"
    start, end = guest.run(f"{clock}; for i in $(seq {passes}); do "
                           f"dd if=/data/hot of=/dev/null bs={block} 2>/dev/null; done; {clock}",
                           timeout=900).split()
    return (int(end) - int(start)) / 1e6 / passes


def measure(host: Host, variant: Variant, options: Options) -> dict[int, Counts]:
    guest = host.boot(Spec(kernel=variant.kernel, disks=[Disk({"hot": FILE, "idle": FILE // 4})],
                           count_instructions=True))
    passes = round(options.seconds(PASSES))
    count(guest, 128 * KiB, 2)
    counts = {block: Counts(count(guest, block, passes)) for block in LIMIT_PERCENT}

    guest.run("cat /data/idle >/dev/null")  # while it ages, every read must be watched
    guest.agent.start()
    if "heat" not in guest.report()["engine"]:
        raise RuntimeError(f"the heat tracker does not run: {guest.agent.log()}")
    # ebbd goes by the host's clock, so this stands in for it, and asks for what it would.
    with guest.channel() as channel:
        channel.call("__ebb_subscribe", version=1, interval_us=REPORT_S * SECOND)
        lease(channel)
        count(guest, 128 * KiB, 20)
        for block, each in counts.items():
            each.watched = count(guest, block, passes)

        guest.run("rm /data/idle")
        for block, each in counts.items():
            lease(channel, cold_age_us=COLD_AGE_S * SECOND)
            each.average = count(guest, block, round(options.seconds(2000 * CYCLE_S) / each.plain))
    return counts


def run(options: Options) -> Result:
    result = Result()
    variants = [Variant("ebb", kernel) for kernel in KERNELS]
    for variant, counts in run_variants(options, variants, measure).items():
        for block, each in counts.items():
            watched, average = (100 * (cost / each.plain - 1)
                                for cost in (each.watched, each.average))
            reads = f"{block // KiB} KiB"
            result.rows.append({"Kernel": variant.kernel, "Reads": reads,
                                "A pass without the agent": f"{each.plain:.2f} million",
                                "Cost, with all cache in use": f"{average:.1f}%",
                                "While other cache ages": f"{watched:.1f}%"})
            result.targets.append(Target(f"{variant.kernel}: cost on {reads} reads", average, "%",
                                         at_most=LIMIT_PERCENT[block]))
    return result


SCENARIOS = [Scenario("heat-cost", run)]
