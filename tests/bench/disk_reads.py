"""What guests read from their disks. libvirt counts it: eviction by name leaves no refault."""

from collections.abc import Sequence
from typing import NamedTuple

from harness import Guest

LIST_PATH = "/reads"  # in the guest, for the `replay` load


class DiskReads(NamedTuple):
    bytes: int
    requests: int


class DiskMeter:
    """Counts from its making."""

    def __init__(self, guests: Sequence[Guest]) -> None:
        self._guests = guests
        self._start = self._read()

    def _read(self) -> list[DiskReads]:
        return [DiskReads(guest.disk_read_bytes(), guest.disk_read_requests())
                for guest in self._guests]

    def each(self) -> list[DiskReads]:
        return [DiskReads(now.bytes - then.bytes, now.requests - then.requests)
                for now, then in zip(self._read(), self._start)]

    def total(self) -> DiskReads:
        return total(self.each())


def total(reads: Sequence[DiskReads]) -> DiskReads:
    return DiskReads(sum(each.bytes for each in reads), sum(each.requests for each in reads))
