"""The set-up and the measures that scenarios with a pool share."""

from collections.abc import Sequence

from harness import Disk, Ebbd, Guest, Host, MiB, Spec
from memory_trace import MemoryTrace
from results import Row, Target, mib
from scenario import Variant

GUEST_MEMORY = 768 * MiB
IDLE_SIZE = 200 * MiB  # where the oracle holds a guest that would gain nothing
POOL_SLACK = 1.02
# Without a limit, an emulating QEMU grows to 169 MiB of its own, which a host with KVM never pays.
CODE_CACHE = 64 * MiB

EBB = Variant("ebb")
ORACLE = Variant("oracle")
STATIC = Variant("static split")
UNMANAGED = Variant("unmanaged")


def guest_spec(name: str, variant: Variant, data_bytes: int, metadata: str = "") -> Spec:
    return Spec(name, GUEST_MEMORY, kernel=variant.kernel, disks=[Disk({"set": data_bytes})],
                metadata=metadata)


def start_ebb(host: Host, pool: int) -> Ebbd:
    """With default settings, but for the pool."""
    return host.manage("--pool", f"{pool // MiB}M")


def room_for_guests(guests: Sequence[Guest], pool: int) -> int:
    """What QEMU's own memory, which grows a little under load, leaves of the pool."""
    return pool - sum(guest.overhead() + 8 * MiB for guest in guests)


def split_evenly(guests: Sequence[Guest], pool: int) -> None:
    size = room_for_guests(guests, pool) // len(guests)
    for guest in guests:
        guest.set_size(size)
    for guest in guests:
        guest.wait_for_size(size)


class PoolRecord:
    """How well a run kept to the pool."""

    def __init__(self, guests: Sequence[Guest], trace: MemoryTrace, pool: int,
                 since: float = 0) -> None:
        self.over_percent = trace.percent_above(pool * POOL_SLACK, since)
        self.oom_kills = sum(guest.oom_kills() for guest in guests)
        self.peak = trace.peak()
        self.series = trace.series()

    def cells(self) -> Row:
        return {"Time over the pool": f"{self.over_percent:.1f}%", "Peak": mib(self.peak),
                "OOM kills": str(self.oom_kills)}

    def targets(self) -> list[Target]:
        return [Target("Time more than 2% over the pool", self.over_percent, "%", at_most=1),
                Target("OOM kills", self.oom_kills, at_most=0)]
