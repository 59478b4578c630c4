"""Turns a Spec into files for QEMU and the domain's XML."""

import dataclasses
import string
import tempfile
from pathlib import Path
from xml.sax.saxutils import escape

from . import tiny
from .disks import Disk
from .libvirtd import Libvirtd
from .paths import run_tool
from .spec import SHELL_CHANNEL, Spec

# On a busy host an emulated guest fails its timer check, and gives up the TSC for a slow clock.
CMDLINE = "console=ttyS0 quiet no_timer_check tsc=reliable cryptomgr.notests"
ICOUNT_XML = ("<commandline xmlns='http://libvirt.org/schemas/domain/qemu/1.0'>"
              "<arg value='-icount'/><arg value='shift=0'/></commandline>")
ICOUNT_KHZ = 1_000_000


def _switch(on: bool) -> str:
    return "on" if on else "off"


def _boot_xml(spec: Spec, libvirtd: Libvirtd, directory: Path) -> str:
    if spec.image:
        return "<boot dev='hd'/>"
    kernel = libvirtd.share(tiny.kernel_directory(spec.kernel) / "vmlinuz")
    (directory / "initramfs").write_bytes(tiny.initramfs(spec))
    khz = ICOUNT_KHZ if spec.count_instructions else tiny.tsc_khz()
    cmdline = f"{CMDLINE} tsc_early_khz={khz} {spec.cmdline}"
    return (f"<kernel>{kernel}</kernel><initrd>{directory}/initramfs</initrd>"
            f"<cmdline>{escape(cmdline)}</cmdline>")


def _disks_xml(spec: Spec, libvirtd: Libvirtd, directory: Path) -> str:
    def overlay(base: Path, base_format: str) -> list[str | Path]:
        return ["-b", libvirtd.share(base), "-F", base_format]

    disks = [(overlay(spec.image, "qcow2"), Disk.bytes_per_s)] if spec.image else []
    disks += [(overlay(disk.image(), "raw"), disk.bytes_per_s) for disk in spec.disks]
    if spec.swap:
        disks.append((["-o", f"size={spec.swap},preallocation=metadata"], Disk.bytes_per_s))
    xml = ""
    for letter, (options, bytes_per_s) in zip(string.ascii_lowercase, disks):
        path = directory / f"vd{letter}.qcow2"
        run_tool("qemu-img", "create", "-f", "qcow2", *options, path)
        xml += f"""<disk type='file' device='disk'>
            <driver name='qemu' type='qcow2' cache='none'/>
            <source file='{path}'/><target dev='vd{letter}' bus='virtio'/>
            <iotune><total_bytes_sec>{bytes_per_s}</total_bytes_sec></iotune></disk>"""
    return xml


def channel_xml(name: str) -> str:
    return f"<channel type='unix'><target type='virtio' name='{name}'/></channel>"


def _balloon_xml(spec: Spec) -> str:
    if not spec.balloon:
        return "<memballoon model='none'/>"
    stats = f"<stats period='{spec.stats_period}'/>" if spec.stats_period else ""
    return (f"<memballoon model='virtio' autodeflate='{_switch(spec.autodeflate)}' "
            f"freePageReporting='{_switch(spec.free_page_reporting)}'>{stats}</memballoon>")


def virtio_mem(spec: Spec, size: int, requested: int = 0) -> Spec:
    """The same guest, with a virtio-mem device beside its memory."""
    return dataclasses.replace(
        spec, modules=[*spec.modules, "virtio_mem"],
        domain_xml=f"""{spec.domain_xml}
            <maxMemory slots='1' unit='b'>{spec.memory + size}</maxMemory>
            <cpu><numa><cell id='0' cpus='0-{spec.vcpus - 1}' memory='{spec.memory}' unit='b'/>
            </numa></cpu>""",
        devices_xml=f"""{spec.devices_xml}<memory model='virtio-mem'><target>
            <size unit='b'>{size}</size><node>0</node><block unit='MiB'>2</block>
            <requested unit='b'>{requested}</requested></target></memory>""")


def starting_at(spec: Spec, size: int) -> Spec:
    """The same guest, which its balloon holds at a smaller size."""
    return dataclasses.replace(
        spec, domain_xml=f"{spec.domain_xml}<currentMemory unit='b'>{size}</currentMemory>")


def prepare(spec: Spec, libvirtd: Libvirtd) -> str:
    """Write the guest's files into libvirtd's directory, and return its XML."""
    directory = Path(tempfile.mkdtemp(prefix="guest-", dir=libvirtd.directory))
    backing = "<memoryBacking><source type='memfd'/><access mode='shared'/></memoryBacking>"
    tcg = f"<tcg><tb-cache unit='b'>{spec.code_cache}</tb-cache></tcg>"
    kvm = libvirtd.has_kvm and not spec.count_instructions
    # libvirt takes one <cpu>, so a spec's own gets the mode too.
    extra = spec.domain_xml + ("<cpu></cpu>" if kvm and "<cpu" not in spec.domain_xml else "")
    if kvm:
        extra = extra.replace("<cpu>", "<cpu mode='host-passthrough'>")
    xml = f"""<domain type='{"kvm" if kvm else "qemu"}'>
        <name>{escape(spec.name)}</name>
        <metadata>{spec.metadata}</metadata>
        <memory unit='b'>{spec.memory}</memory>
        <vcpu>{spec.vcpus}</vcpu>
        {backing if spec.shared_memory else ""}
        <os><type arch='x86_64' machine='pc'>hvm</type>{_boot_xml(spec, libvirtd, directory)}</os>
        <features><acpi/><apic/>{tcg if spec.code_cache and not kvm else ""}</features>
        {extra}
        <devices>
            <controller type='usb' model='none'/>
            <serial type='file'><source path='{directory}/console' append='on'/></serial>
            {_disks_xml(spec, libvirtd, directory)}
            {"".join(channel_xml(name) for name in (SHELL_CHANNEL, *spec.channels))}
            {_balloon_xml(spec)}
            {spec.devices_xml}
        </devices>
        {ICOUNT_XML if spec.count_instructions else ""}
    </domain>"""
    libvirtd.hand_over(directory)
    return xml
