"""A background process in a guest."""

import signal
from typing import TYPE_CHECKING

from .waiting import wait_for

if TYPE_CHECKING:
    from .guest import Guest


class Process:
    """Its output, pid and exit status go to files that start with `prefix`."""

    def __init__(self, guest: "Guest", command: str, prefix: str, cgroup: str = "") -> None:
        self.guest = guest
        self.command = command
        self.prefix = prefix
        join = f"echo 0 >/sys/fs/cgroup/{cgroup}/cgroup.procs && " if cgroup else ""
        guest.run(f": >{prefix}.status; : >{prefix}.pid\n"
                  f"(({join}exec {command}) & echo $! >{prefix}.pid\n"
                  f" wait $!; echo $? >{prefix}.status) >>{prefix}.log 2>&1 &")
        self.pid = int(wait_for(lambda: guest.read(f"{prefix}.pid"), interval=0.01))

    def output(self) -> str:
        return self.guest.read(f"{self.prefix}.log")

    def status(self) -> int | None:
        """The exit status as a shell gives it, or None while it runs."""
        text = self.guest.read(f"{self.prefix}.status")
        return int(text) if text else None

    def running(self) -> bool:
        return self.status() is None

    def signal(self, number: signal.Signals) -> None:
        self.guest.run(f"kill -{number.value} {self.pid}")

    def wait_for_exit(self, timeout: float = 120) -> int:
        return int(wait_for(lambda: self.guest.read(f"{self.prefix}.status"), timeout,
                            f"`{self.command}` to end"))

    def stop(self, number: int = 15) -> int:
        if self.running():
            self.guest.run(f"kill -{int(number)} {self.pid}; kill -CONT {self.pid}", check=False)
        return self.wait_for_exit()
