"""The load and the measures that scenarios with one guest share."""

import re
from dataclasses import dataclass

from harness import PAGE, Disk, Guest, KiB, MiB, Workload

HOT_ANON = 64 * MiB
HOT_READ = 96 * MiB
HOT_MAPPED = 64 * MiB
HOT_FILES = HOT_READ + HOT_MAPPED
COLD = 400 * MiB
WARM = 128 * MiB


def data_disk(scale: int = 1) -> Disk:
    return Disk({"hot": HOT_READ * scale, "mapped": HOT_MAPPED * scale, "warm": WARM, "cold": COLD})


def start_hot_set(guest: Guest, scale: int = 1) -> list[Workload]:
    loads = [guest.work("hot-anon", size=HOT_ANON * scale), guest.work("hot-read", "/data/hot"),
             guest.work("hot-mmap", "/data/mapped")]
    return [load.ready(timeout=300) for load in loads]


def require_running(guest: Guest, loads: list[Workload]) -> None:
    """A load that died would return memory and refault nothing."""
    for load in loads:
        if not load.running() or load.counters().errors:
            raise RuntimeError(f"`{load.command}` failed in {guest.name}: {load.output()}")


@dataclass(frozen=True)
class Harm:
    """Bytes that came back after an eviction."""

    file: int
    anon: int


class HarmMeter:
    def __init__(self, guest: Guest) -> None:
        self._guest = guest
        self._vmstat = guest.vmstat()
        self._disk_bytes = guest.disk_read_bytes()

    def read(self) -> Harm:
        vmstat = self._guest.vmstat()

        def grown(counter: str) -> int:
            return (vmstat[counter] - self._vmstat[counter]) * PAGE

        # The kernel counts no refault for a page that was evicted by name; the disk sees them all.
        disk_bytes = self._guest.disk_read_bytes() - self._disk_bytes
        return Harm(file=max(grown("workingset_refault_file"), disk_bytes),
                    anon=max(grown("workingset_refault_anon"), grown("pswpin")))


def agent_memory(guest: Guest) -> int:
    """Its resident set with its BPF maps and programs, as the kernel counts them."""
    process = f"/proc/{guest.agent.process.pid}"
    text = guest.run(f"cat {process}/status; cat {process}/fdinfo/* || true")
    resident = re.findall(r"^VmRSS:\s*(\d+)", text, re.MULTILINE)[0]
    locked = re.findall(r"^memlock:\s*(\d+)", text, re.MULTILINE)
    return int(resident) * KiB + sum(map(int, locked))
