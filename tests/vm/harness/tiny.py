"""The tiny guest's kernel and initramfs, from the recipes in vm-images/tiny."""

import functools
import lzma
import shlex
import string
import tempfile
import threading
from collections.abc import Iterable
from pathlib import Path

from .paths import BUILD, ROOT, cached, run_tool
from .spec import Spec

RECIPES = ROOT / "vm-images" / "tiny"
VIRTIO_MODULES = ("virtio_pci", "virtio_console", "virtio_blk", "virtio_balloon")
CGROUP_V2 = "mount -t cgroup2 cgroup2 /sys/fs/cgroup"
CGROUP_V1 = ("mount -t tmpfs cgroup /sys/fs/cgroup; mkdir /sys/fs/cgroup/memory; "
             "mount -t cgroup -o memory cgroup /sys/fs/cgroup/memory")

_building = threading.Lock()


def kernel_directory(series: str) -> Path:
    return cached(f"kernels-v1/{series}",
                  lambda directory: run_tool(RECIPES / "fetch-kernel", series, directory))


def initramfs(spec: Spec) -> bytes:
    """The common archive, then the guest's own; the kernel unpacks one over the other."""
    with _building:
        return _common_archive(tuple(spec.programs)) + _archive(_own_files(spec))


@functools.cache
def tsc_khz() -> int:
    """A guest that boots on a busy host can measure this wrongly, and its clock then races."""
    return int(run_tool(BUILD / "tsc-rate"))


@functools.cache
def _common_archive(extra_programs: tuple[Path, ...]) -> bytes:
    run_tool("make", "-C", ROOT, f"BUILD={BUILD}", "guest-tools")
    programs = [BUILD / "guest" / "workload", BUILD / "guest" / "shell-server", *extra_programs]
    if (BUILD / "ebb-agent").exists():
        programs.append(BUILD / "ebb-agent")
    with tempfile.NamedTemporaryFile() as output:
        run_tool(RECIPES / "pack-initramfs", output.name, *programs)
        return output.read()


def _modules(series: str, names: Iterable[str]) -> dict[str, bytes]:
    """The modules and all that they need, in the order of loading, without the built-in ones."""
    kernel = kernel_directory(series)
    release = next((kernel / "lib" / "modules").iterdir()).name
    listing = run_tool("modprobe", "--config=/dev/null", "--dirname", kernel, "--set-version",
                       release, "--show-depends", "--all", *names).decode()
    paths = [Path(line.removeprefix("insmod ").strip())
             for line in listing.splitlines() if line.startswith("insmod ")]
    return {f"/modules/{path.name.removesuffix('.xz')}": _read_module(path) for path in paths}


@functools.cache
def _read_module(path: Path) -> bytes:
    return lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()


def _own_files(spec: Spec) -> dict[str, bytes]:
    filesystems = [disk.filesystem for disk in spec.disks if disk.filesystem]
    wanted = [*VIRTIO_MODULES, *filesystems, *spec.modules]
    if "zram" in wanted and spec.kernel in ("5.10", "6.1"):
        wanted.insert(0, "lzo-rle")  # which zram would ask a modprobe for
    loaded = _modules(spec.kernel, wanted)
    kept = _modules(spec.kernel, spec.kept_modules) if spec.kept_modules else {}
    files = {**loaded, **kept, "/etc/setup": _setup_script(spec, loaded, kept).encode()}
    for path, content in spec.files.items():
        if isinstance(content, Path):
            content = content.read_bytes()
        files[path] = content.encode() if isinstance(content, str) else content
    return files


def _mount_command(filesystem: str, device: str, path: str) -> str:
    """Since Linux 5.13, ext4 reads its bitmaps up to 5 s after a mount, and tests count reads."""
    mount = f"mount -t {filesystem} {device} {path}"
    if filesystem == "ext4":
        mount = f"{mount} -o no_prefetch_block_bitmaps 2>/dev/null || {mount}"
    return f"mkdir -p {path}; {mount}"


def _setup_script(spec: Spec, loaded: Iterable[str], kept: Iterable[str]) -> str:
    # A driver for hardware that the CPU lacks, such as crc32c-intel, declines to load.
    lines = [f"insmod {module} || true" for module in loaded]
    lines.append("rm -f " + " ".join(set(loaded) - set(kept)))
    lines.append(CGROUP_V1 if spec.cgroup_v1 else CGROUP_V2)
    devices = (f"/dev/vd{letter}" for letter in string.ascii_lowercase)
    for disk, device in zip(spec.disks, devices):
        if disk.filesystem:
            lines.append(_mount_command(disk.filesystem, device, shlex.quote(disk.mount)))
    if spec.swap:
        device = next(devices)
        lines.append(f"mkswap {device} >/dev/null; swapon {device}")
    return "\n".join([*lines, spec.setup, ""])


def _archive(files: dict[str, bytes]) -> bytes:
    with tempfile.TemporaryDirectory() as directory:
        root = Path(directory)
        for name, content in files.items():
            path = root / name.lstrip("/")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o755)
        names = "".join(f"{path.relative_to(root)}\n" for path in sorted(root.rglob("*")))
        return run_tool("cpio", "--quiet", "-o", "-H", "newc", "-R", "0:0", cwd=root,
                        stdin=names.encode())
