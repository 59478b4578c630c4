"""grow and grow-heap: a guest outgrows its own size, through its balloon or through virtio-mem."""

import signal
import time
from dataclasses import dataclass

from harness import Disk, GiB, Guest, Host, MiB, Spec, policy_xml, starting_at, virtio_mem
from memory_trace import MemoryTrace
from one_guest import require_running
from results import Result, Series, Target, mib
from scenario import Options, Scenario, Variant, run_variants

DATA_SET = 480 * MiB
ANONYMOUS = 700 * MiB
COLD_AGE_S = 20
LOAD_S = 30
HEAP_BYTES_PER_S = 100 * MiB
VARIANTS = [Variant(method, kernel) for kernel in ("6.12", "6.1")
            for method in ("ebb, balloon", "ebb, virtio-mem")]


def plugs(variant: Variant) -> bool:
    return "virtio-mem" in variant.method


def start(host: Host, variant: Variant) -> tuple[Guest, int]:
    """Returns the guest and its own size."""
    own, most = (GiB, 3 * GiB) if plugs(variant) else (400 * MiB, 2 * GiB)
    spec = Spec("one", own if plugs(variant) else most, kernel=variant.kernel,
                disks=[Disk({"set": DATA_SET})], metadata=policy_xml(grow_to=f"{most // MiB}M"))
    guest = host.boot(virtio_mem(spec, most - own) if plugs(variant) else starting_at(spec, own))
    guest.wait_for_size(own)
    host.manage("--pool", "4G", "--cold-age", f"{COLD_AGE_S}s", "--verbose")
    return guest, own


def watch_size(guest: Guest, seconds: float, until: float = 0) -> tuple[int, float | None]:
    """Returns its largest size, and the time after which it was down to `until`."""
    began, largest = time.monotonic(), 0
    while (elapsed := time.monotonic() - began) < seconds:
        size = guest.size()
        largest = max(largest, size)
        if size <= until:
            return largest, elapsed
        time.sleep(0.25)
    return largest, None


def return_target(variant: Variant, back_s: float | None) -> Target:
    return Target(f"{variant}: Cold ages until it is within 10% of its own size",
                  None if back_s is None else back_s / COLD_AGE_S, at_most=2)


def seconds_text(seconds: float | None) -> str:
    return "never" if seconds is None else f"{seconds:.0f} s"


@dataclass
class FileOutcome:
    times_read: float
    largest: int
    back_s: float | None
    oom_kills: int
    series: Series


def measure_file(host: Host, variant: Variant, options: Options) -> FileOutcome:
    guest, own = start(host, variant)
    programs = [guest.work("cold-anon", size=ANONYMOUS).ready()] if plugs(variant) else []
    before = guest.disk_read_bytes()
    with MemoryTrace([guest]) as trace:
        load = guest.work("hot-read", "/data/set", passes=0)
        largest, _ = watch_size(guest, options.seconds(LOAD_S))
        require_running(guest, [load, *programs])
        load.stop()
        read = guest.disk_read_bytes() - before
        _, back_s = watch_size(guest, 4 * COLD_AGE_S, until=1.1 * own)
    require_running(guest, programs)
    return FileOutcome(read / DATA_SET, largest, back_s, guest.oom_kills(), trace.series())


def run_file(options: Options) -> Result:
    result = Result()
    for variant, outcome in run_variants(options, VARIANTS, measure_file).items():
        result.rows.append({"Method": variant.method, "Kernel": variant.kernel,
                            "Times read": f"{outcome.times_read:.2f}",
                            "Largest size": mib(outcome.largest),
                            "Back after": seconds_text(outcome.back_s)})
        result.series[str(variant)] = outcome.series
        result.targets += [
            Target(f"{variant}: Times that the file was read", outcome.times_read, at_most=1.25),
            return_target(variant, outcome.back_s),
            Target(f"{variant}: OOM kills", outcome.oom_kills, at_most=0)]
    return result


@dataclass
class HeapOutcome:
    asked: int
    served: int
    bytes_per_s: float
    longest_s: float
    back_s: float | None
    oom_kills: int


def measure_heap(host: Host, variant: Variant, options: Options) -> HeapOutcome:
    guest, own = start(host, variant)
    asked = own + GiB
    period = asked / HEAP_BYTES_PER_S
    program = guest.work("grow-anon", size=asked, period=period)
    deadline = time.monotonic() + 4 * period
    while program.running() and not program.counters().passes and time.monotonic() < deadline:
        time.sleep(0.5)
    counters = program.counters()
    served = counters.bytes if program.running() and not counters.errors else 0
    if program.running():
        program.stop(signal.SIGKILL)
    _, back_s = watch_size(guest, 4 * COLD_AGE_S, until=1.1 * own)
    return HeapOutcome(asked, served, served * 1e6 / max(counters.busy_us, 1),
                       counters.longest_us / 1e6, back_s, guest.oom_kills())


def run_heap(options: Options) -> Result:
    result = Result()
    for variant, outcome in run_variants(options, VARIANTS, measure_heap).items():
        result.rows.append({"Method": variant.method, "Kernel": variant.kernel,
                            "Served": mib(outcome.served),
                            "Pace": f"{mib(round(outcome.bytes_per_s))}/s",
                            "Longest wait for 4 MiB": f"{outcome.longest_s:.2f} s",
                            "Back after": seconds_text(outcome.back_s)})
        result.targets += [
            Target(f"{variant}: Served", 100 * outcome.served / outcome.asked, "%", at_least=100),
            Target(f"{variant}: OOM kills", outcome.oom_kills, at_most=0)]
    return result


SCENARIOS = [Scenario("grow", run_file), Scenario("grow-heap", run_heap)]
