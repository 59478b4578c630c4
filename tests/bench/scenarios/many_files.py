"""many-files: the heat tracker's memory must not grow with the number of files."""

import time

from harness import KERNELS, PAGE, Disk, GiB, Guest, Host, MiB, Spec
from one_guest import agent_memory
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants

COUNTS = (100_000, 1_000_000)
DIGEST_S = 5  # for the agent to take in what the kernel has gathered


def peak_while_reading(guest: Guest, count: int) -> int:
    reader = guest.work("read-files", "/data/many", count=count, block=PAGE)
    peak, deadline = 0, time.monotonic() + DIGEST_S
    while time.monotonic() < deadline:
        time.sleep(2)
        peak = max(peak, agent_memory(guest))
        if reader.running():
            deadline = time.monotonic() + DIGEST_S
    reader.wait()
    return peak


def measure(host: Host, variant: Variant, options: Options) -> dict[int, float]:
    """MiB above an agent that tracks nothing, by number of files."""
    counts = [int(count / options.shorten) for count in COUNTS]
    guest = host.boot(Spec(memory=GiB, kernel=variant.kernel,
                           disks=[Disk(small_files=max(counts))]))
    guest.agent.start({"heat": {"enabled": "no"}})
    guest.report()
    untracked = agent_memory(guest)
    guest.agent.stop()

    guest.agent.start()
    if "heat" not in (report := guest.report()).get("engine", ""):
        raise RuntimeError(f"the agent does not track heat: {report.get('engine_reason')}")
    return {count: (peak_while_reading(guest, count) - untracked) / MiB for count in counts}


def run(options: Options) -> Result:
    variants = [Variant("ebb", kernel) for kernel in KERNELS]
    return Result(targets=[
        Target(f"{variant.kernel}: more memory for {count:,} files", growth, "MiB", at_most=32)
        for variant, outcome in run_variants(options, variants, measure).items()
        for count, growth in outcome.items()])


SCENARIOS = [Scenario("many-files", run)]
