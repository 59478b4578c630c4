"""ordinary and tmpfs: other filesystems, other kernels and other kinds of memory."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from harness import Disk, GiB, Guest, Host, MiB, Spec, Workload
from harness.paths import find_tool
from memory_trace import MemoryTrace
from one_guest import (COLD, HOT_ANON, HOT_FILES, HOT_MAPPED, HOT_READ, WARM, HarmMeter, data_disk,
                       require_running, start_hot_set)
from results import Result, Target, mib
from scenario import Options, Scenario, Variant, run_variants

NAMES = 150_000
NAMES_IN_USE = 10_000
SIZES = {"hot": HOT_READ, "mapped": HOT_MAPPED, "warm": WARM, "cold": COLD}


@dataclass(frozen=True)
class Start:
    """A guest that is ready for its agent."""

    guest: Guest
    loads: list[Workload]
    cold_bytes: int
    kept_bytes: int  # what must not be read again


@dataclass(frozen=True)
class Case:
    prepare: Callable[[Host, Spec], Start]
    returned_at_least: float
    again_at_most: float
    cold_age_s: int = 10
    deadlines_s: tuple[int, ...] = (60,)


Cases = dict[Variant, Case]


def with_warm_file(guest: Guest) -> Start:
    loads = [*start_hot_set(guest), guest.work("read", "/data/warm", passes=0, period=20).ready()]
    guest.work("read", "/data/cold").wait(300)
    return Start(guest, loads, COLD, HOT_FILES + WARM)


def on_btrfs(host: Host, spec: Spec) -> Start:
    return with_warm_file(host.boot(dataclasses.replace(spec, disks=[Disk(SIZES, "btrfs")])))


def on_subvolumes(host: Host, spec: Spec) -> Start:
    """Each file is the first of a subvolume, so all have one inode number."""
    guest = host.boot(dataclasses.replace(
        spec, disks=[Disk({}, "btrfs", free=GiB)], programs=[Path(find_tool("btrfs"))],
        setup="mount -o remount,compress-force=zstd:1 /data"))
    guest.run("head -c 786432 /dev/urandom | base64 -w0 >/run/text")
    for name, size in SIZES.items():
        guest.run(f"cd /data; btrfs subvolume create @{name}; ln -s @{name}/file {name}; "
                  f"cat $(yes /run/text | head -n {size // MiB}) >@{name}/file; sync", timeout=600)
    guest.domain.destroy()  # so that the host holds nothing of the writing
    guest.start()
    return with_warm_file(guest)


def cold_file(host: Host, spec: Spec) -> Start:
    guest = host.boot(spec)
    loads = start_hot_set(guest)
    guest.work("read", "/data/cold").wait()
    return Start(guest, loads, COLD, HOT_FILES)


def cold_program(host: Host, spec: Spec) -> Start:
    guest = host.boot(dataclasses.replace(spec, swap=GiB))
    loads = [guest.work("cold-anon", size=COLD).ready(), *start_hot_set(guest)]
    return Start(guest, loads, COLD, HOT_FILES + HOT_ANON)


def cold_tmpfs(host: Host, spec: Spec) -> Start:
    guest = host.boot(dataclasses.replace(spec, swap=GiB, setup="mount -t tmpfs tmpfs /tmp"))
    guest.work("write", "/tmp/hot", size=32 * MiB).wait()
    guest.work("write", "/tmp/cold", size=COLD).wait()
    loads = [guest.work("read", "/tmp/hot", passes=0, period=2).ready(), *start_hot_set(guest)]
    return Start(guest, loads, COLD, HOT_FILES + HOT_ANON + 32 * MiB)


def half_mapped(host: Host, spec: Spec) -> Start:
    guest = host.boot(spec)
    loads = [guest.work("half-mmap", "/data/cold").ready(), *start_hot_set(guest)]
    return Start(guest, loads, COLD // 2, HOT_FILES + COLD // 2)


def names(host: Host, spec: Spec) -> Start:
    """What is kept is the metadata that the first walk over the tree in use read."""
    guest = host.boot(dataclasses.replace(spec, disks=[Disk(small_files=NAMES + NAMES_IN_USE)]))
    walk = "du -s $(seq {} {}) >/dev/null"
    first = NAMES_IN_USE // 1000
    before = guest.disk_read_bytes()
    guest.run("cd /data/many; " + walk.format(0, first - 1))
    kept = guest.disk_read_bytes() - before
    guest.spawn(f"cd /data/many; while sleep 5; do {walk.format(0, first - 1)}; done")
    held = guest.rss()
    guest.run("cd /data/many; " + walk.format(first, first + NAMES // 1000 - 1), timeout=600)
    return Start(guest, [], guest.rss() - held, kept)


CASES = {
    Variant("ebb, warm on btrfs"): Case(on_btrfs, 90, 0.5, 40, (180,)),
    Variant("ebb, warm on compressed subvolumes"): Case(on_subvolumes, 90, 0.5, 40, (180,)),
    Variant("ebb, cold", "5.10"): Case(cold_file, 80, 1),
    Variant("ebb, cold", "newest"): Case(cold_file, 97, 0.1, deadlines_s=(30, 60)),
    Variant("ebb, anon", "newest"): Case(cold_program, 80, 1),
    Variant("ebb, half of a mapping"): Case(half_mapped, 80, 0.5),
    Variant("ebb, half of a mapping", "6.1"): Case(half_mapped, 80, 0.5),
    Variant("ebb, names"): Case(names, 80, 0, deadlines_s=(90,)),
    Variant("ebb, names", "newest"): Case(names, 80, 0, deadlines_s=(90,)),
}
TMPFS = {Variant("ebb, tmpfs", kernel): Case(cold_tmpfs, 80, 1, deadlines_s=(100,))
         for kernel in ("6.12", "newest")}


@dataclass(frozen=True)
class Outcome:
    release: str
    cold_bytes: int
    returned_percent: dict[int, float]
    again_percent: float


def measure(cases: Cases, host: Host, variant: Variant, options: Options) -> Outcome:
    case = cases[variant]
    start = case.prepare(host, Spec(memory=GiB, kernel=variant.kernel, disks=[data_disk()]))
    guest = start.guest
    meter = HarmMeter(guest)
    with MemoryTrace([guest]) as trace:
        guest.agent.start({"reclaim": {"cold_age": f"{case.cold_age_s}s"}})
        trace.sleep_until(options.seconds(case.deadlines_s[-1]))
    harm = meter.read()
    require_running(guest, start.loads)
    returned = {moment: 100 * (trace.at(0) - trace.at(moment)) / start.cold_bytes
                for moment in case.deadlines_s}
    return Outcome(".".join(guest.run("uname -r").split(".")[:2]), start.cold_bytes, returned,
                   100 * (harm.file + harm.anon) / start.kept_bytes)


def run(cases: Cases, options: Options) -> Result:
    result = Result()
    outcomes = run_variants(options, list(cases), functools.partial(measure, cases))
    for variant, outcome in outcomes.items():
        case, name = cases[variant], variant.method.removeprefix("ebb, ")
        returned = outcome.returned_percent.items()
        result.rows.append({"Case": name, "Kernel": outcome.release,
                            "Cold": mib(outcome.cold_bytes),
                            "Returned": ", ".join(f"{share:.1f}% at {moment} s"
                                                  for moment, share in returned),
                            "Read again": f"{outcome.again_percent:.2f}%"})
        result.targets += [
            *(Target(f"{name}, {outcome.release}, {moment} s: returned", share, "%",
                     at_least=case.returned_at_least) for moment, share in returned),
            Target(f"{name}, {outcome.release}: read again", outcome.again_percent, "%",
                   at_most=case.again_at_most),
        ]
    return result


SCENARIOS = [Scenario("ordinary", functools.partial(run, CASES)),
             Scenario("tmpfs", functools.partial(run, TMPFS))]
