"""Real guests under a private libvirtd, for tests, benchmarks and the demo.

    with Host() as host:
        guest = host.boot(Spec(memory=512 * MiB, disks=[Disk({"cold": 200 * MiB})]))
        guest.work("read", "/data/cold").wait()
        held = guest.rss()
        guest.agent.start({"reclaim": {"cold_age": "2s"}})
        wait_for(lambda: guest.rss() < held - 150 * MiB)
"""

from .channel import Channel, ChannelError
from .disks import Disk
from .domain import starting_at, virtio_mem
from .ebbd import Ebbd
from .guest import CommandError, Guest
from .host import Host
from .paths import BUILD, ROOT, HarnessError
from .spec import ALL_KERNELS, EBB_CHANNEL, KERNELS, LIBVIRT_CHANNEL, Spec, policy_xml
from .units import PAGE, GiB, KiB, MiB
from .waiting import holds_for, in_parallel, wait_for
from .workload import Workload

__all__ = [
    "ALL_KERNELS", "BUILD", "EBB_CHANNEL", "KERNELS", "LIBVIRT_CHANNEL", "PAGE", "ROOT",
    "Channel", "ChannelError", "CommandError", "Disk", "Ebbd", "Guest", "HarnessError", "Host",
    "Spec", "Workload", "GiB", "KiB", "MiB", "holds_for", "in_parallel", "policy_xml",
    "starting_at", "virtio_mem", "wait_for",
]
