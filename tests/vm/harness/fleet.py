"""Stand-in guests in a private libvirtd, so that virsh and ebbd see the same domains.

The test driver moves a balloon at once, sends no event for it, and gives a domain half of its size
as its resident set.
"""

import contextlib
import itertools
import signal
import subprocess
from typing import Any

import libvirt

from .channel import Message
from .config import Config
from .ebbd import Ebbd
from .libvirtd import Libvirtd
from .paths import find_tool
from .spec import POLICY_NAMESPACE
from .standins import SIZE, StandIn, domain_xml
from .units import KiB, MiB

PINNED = 64 * MiB
FREE = 32 * MiB
STALLING = {"stall_ppm": 200_000, "gain_bytes_per_s": 100 * MiB, "wanted_bytes": SIZE,
            "stream_bytes_per_s": 0}


class FullGuest(StandIn):
    """Its cache fills whatever the balloon leaves it, and is all in use unless it streams."""

    def __init__(self, metadata: str = "") -> None:
        super().__init__(metadata=metadata)
        self.domain: Any = None
        self.figures: dict[str, Any] = {}
        self.subscribed = True  # False is an agent that has restarted
        self.silent = False

    def size(self) -> int:
        return int(self.domain.info()[2]) * KiB

    def refresh(self) -> None:
        size = self.size()
        cache = size - PINNED - FREE
        streams = self.figures.get("stream_bytes_per_s")
        self.report = {**self.report, "balloon_bytes": SIZE - size, "free_bytes": FREE,
                       "used_bytes": PINNED, "pinned_bytes": PINNED, "cache_bytes": cache,
                       "available_bytes": cache, "streamed_bytes": cache if streams else 0,
                       "stall_ppm": 0, "gain_bytes_per_s": 0, "wanted_bytes": 0, **self.figures}

    def _answer(self, request: Message) -> None:
        self.subscribed |= request["execute"] == "__ebb_subscribe"
        if not self.silent:
            super()._answer(request)

    def push(self, event: str = "__ebb_report") -> None:
        if self.subscribed and not self.silent:
            with contextlib.suppress(libvirt.libvirtError):
                self.refresh()
            super().push(event)


class Fleet:
    def __init__(self) -> None:
        self.libvirtd = Libvirtd()
        self.uri = f"test+unix:///default?socket={self.libvirtd.socket}"
        self.connection = libvirt.open(self.uri)
        self.guests: list[FullGuest] = []
        self.controllers: list[Ebbd] = []
        self._serial = itertools.count()
        self.clear()

    def __enter__(self) -> "Fleet":
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
        self.connection.close()
        self.libvirtd.close()

    def clear(self) -> None:
        while self.controllers:
            self.controllers.pop().stop(signal.SIGKILL)
        while self.guests:
            self.guests.pop().stop()
        for domain in self.connection.listAllDomains():
            if domain.isActive():
                domain.destroy()
            domain.undefine()

    def add(self, name: str, metadata: str = "", change: tuple[str, str] = ("", ""),
            agent: bool = True) -> FullGuest:
        """Start a guest of 1 GiB. `change` replaces a piece of its XML."""
        guest = FullGuest(metadata)
        channel = self.libvirtd.directory / f"{next(self._serial)}.sock"
        guest.domain = self.connection.defineXML(
            domain_xml(name, channel, metadata).replace(*change))
        guest.refresh()
        if agent:
            guest.listen(channel)
            channel.chmod(0o666)
            self.guests.append(guest)
        guest.domain.create()
        return guest

    def start_ebbd(self, *flags: str, config: Config = "") -> Ebbd:
        controller = Ebbd(self.uri, self.libvirtd.directory, flags, config)
        controller.start()
        self.controllers.append(controller)
        return controller

    def virsh(self, *arguments: str) -> str:
        return subprocess.run([find_tool("virsh"), "-c", self.uri, *arguments], text=True,
                              stdout=subprocess.PIPE, timeout=120, check=True).stdout

    def set_policy(self, name: str, attributes: str) -> None:
        self.virsh("metadata", name, POLICY_NAMESPACE, "--key", "ebb", "--set",
                   f"<policy {attributes}/>")
