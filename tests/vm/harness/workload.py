"""A run of the guest's workload program; vm-images/tiny/workload/main.c lists the loads."""

from typing import NamedTuple

from .paths import HarnessError
from .process import Process
from .waiting import wait_for


class Counters(NamedTuple):
    passes: int = 0
    chunks: int = 0
    bytes: int = 0
    busy_us: int = 0
    longest_us: int = 0
    errors: int = 0


class Workload(Process):
    def counters(self) -> Counters:
        return self.guest.read_counters(f"{self.prefix}.counters")

    def _check(self, status: int | None) -> None:
        if status:
            raise HarnessError(f"`{self.command}` ended with status {status}: {self.output()}")

    def ready(self, passes: int = 1, timeout: float = 120) -> "Workload":
        """Wait until it has been through all its data."""
        def done() -> bool:
            self._check(self.status())
            return self.counters().passes >= passes

        wait_for(done, timeout, f"pass {passes} of `{self.command}`")
        return self

    def wait(self, timeout: float = 120) -> Counters:
        """Wait until it has ended well."""
        self._check(self.wait_for_exit(timeout))
        return self.counters()
