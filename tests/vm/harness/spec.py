"""What a guest is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax.saxutils import quoteattr

from .disks import Disk
from .units import MiB

KERNELS = ("6.12", "6.1")
ALL_KERNELS = ("5.10", "6.1", "6.12", "newest")
EBB_CHANNEL = "org.ebb.agent.0"
LIBVIRT_CHANNEL = "org.qemu.guest_agent.0"
SHELL_CHANNEL = "org.ebb.test.shell"
POLICY_NAMESPACE = "urn:ebb:policy:1"


def policy_xml(**terms: object) -> str:
    """For Spec.metadata."""
    attributes = "".join(f" {key}={quoteattr(str(value))}" for key, value in terms.items())
    return f"<ebb:policy xmlns:ebb='{POLICY_NAMESPACE}'{attributes}/>"


@dataclass(frozen=True)
class Spec:
    name: str = ""  # "guest1" and so on, if empty
    memory: int = 512 * MiB
    vcpus: int = 1
    kernel: str = KERNELS[0]
    cmdline: str = ""
    cgroup_v1: bool = False
    disks: Sequence[Disk] = ()  # /dev/vda, /dev/vdb and so on
    swap: int = 0  # the size of a swap disk, which follows the others
    modules: Sequence[str] = ()  # loaded at boot, such as "zram" or "loop"
    kept_modules: Sequence[str] = ()  # left in /modules for insmod, such as "virtio_balloon"
    files: Mapping[str, str | bytes | Path] = field(default_factory=dict)  # by path in the guest
    programs: Sequence[Path] = ()  # from the host, put in /bin with their libraries
    setup: str = ""  # shell commands, run at each boot

    balloon: bool = True
    free_page_reporting: bool = True
    autodeflate: bool = True
    stats_period: int = 0
    channels: Sequence[str] = (EBB_CHANNEL,)
    shared_memory: bool = False
    code_cache: int = 0  # under emulation, a limit on the translated code that QEMU keeps
    count_instructions: bool = False  # emulate, with a clock that takes 1 ns for an instruction
    metadata: str = ""  # XML, inside <metadata>
    devices_xml: str = ""  # inside <devices>
    domain_xml: str = ""  # inside <domain>

    # A bootable qcow2 in place of the tiny guest. It must start build/guest/shell-server itself,
    # and of the fields above, those that shape the kernel and the initramfs do not apply.
    image: Path | None = None
