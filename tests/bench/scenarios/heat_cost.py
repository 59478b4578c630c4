"""heat-cost: how many instructions the agent adds to reads from the page cache."""

from harness import KERNELS, Disk, Guest, Host, KiB, MiB, Spec
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants

FILE = 96 * MiB
LIMIT_PERCENT = {128 * KiB: 1, 4 * KiB: 5}  # by block size
PASSES = 100

Counts = dict[int, tuple[float, float]]  # billions of instructions, without and with the agent


def count(guest: Guest, block: int, passes: int) -> float:
    """In one command, so that no polling from the host adds to it."""
    clock = "sed -n 's/^now at \\([0-9]*\\).*/\\1/p' /proc/timer_list"
    start, end = guest.run(f"{clock}; for i in $(seq {passes}); do "
                           f"dd if=/data/hot of=/dev/null bs={block} 2>/dev/null; done; {clock}",
                           timeout=900).split()
    return (int(end) - int(start)) / 1e9


def measure(host: Host, variant: Variant, options: Options) -> Counts:
    guest = host.boot(Spec(kernel=variant.kernel, disks=[Disk({"hot": FILE})],
                           count_instructions=True))
    passes = round(options.seconds(PASSES))
    count(guest, 128 * KiB, 2)
    plain = {block: count(guest, block, passes) for block in LIMIT_PERCENT}
    guest.agent.start()
    if "heat" not in guest.report()["engine"]:
        raise RuntimeError(f"the heat tracker does not run: {guest.agent.log()}")
    count(guest, 128 * KiB, 20)
    return {block: (plain[block], count(guest, block, passes)) for block in LIMIT_PERCENT}


def run(options: Options) -> Result:
    result = Result()
    variants = [Variant("ebb", kernel) for kernel in KERNELS]
    for variant, counts in run_variants(options, variants, measure).items():
        for block, (plain, tracked) in counts.items():
            cost, reads = 100 * (tracked / plain - 1), f"{block // KiB} KiB"
            result.rows.append({"Kernel": variant.kernel, "Reads": reads,
                                "Without the agent": f"{plain:.3f} billion",
                                "With it": f"{tracked:.3f} billion", "Cost": f"{cost:.1f}%"})
            result.targets.append(Target(f"{variant.kernel}: cost on {reads} reads", cost, "%",
                                         at_most=LIMIT_PERCENT[block]))
    return result


SCENARIOS = [Scenario("heat-cost", run)]
