"""A private, unprivileged libvirtd that keeps all its files in one temporary directory."""

import contextlib
import hashlib
import os
import pwd
import shutil
import subprocess
import sys
import tempfile
import threading
import uuid
from pathlib import Path
from typing import Any

import libvirt

from .paths import CACHE, SEARCH_PATH, HarnessError, cached, find_tool
from .waiting import wait_for

KVM = Path("/dev/kvm")
# Unlike /tmp, this is never a tmpfs, which cache='none' cannot use. Socket paths must stay short.
PARENT = "/var/tmp"

libvirt.registerErrorHandler(lambda _context, _error: None, None)  # exceptions say the same


class Libvirtd:
    def __init__(self) -> None:
        self._program = find_tool("libvirtd")
        self.directory = Path(tempfile.mkdtemp(prefix="ebb-", dir=PARENT))
        self._janitor = subprocess.Popen(
            [sys.executable, "-I", Path(__file__).with_name("janitor.py"), self.directory],
            stdin=subprocess.PIPE, start_new_session=True)
        self.socket = self.directory / "run" / "libvirt" / "libvirt-sock"
        self.uri = f"qemu+unix:///session?socket={self.socket}"
        self.log_path = self.directory / "libvirtd.log"
        # As root, libvirtd would take over the system's sockets and state.
        self._user = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        # What libvirtd learns from QEMU takes it seconds. It checks a copy before it trusts it.
        self._probe = self.directory / "cache/libvirt/qemu/cache/capabilities"
        self._probe_name = "qemu-probes/" + "-".join(
            str(int(os.stat(find_tool(tool)).st_ctime))
            for tool in ("libvirtd", "qemu-system-x86_64"))
        self._sharing = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self.connection: Any = None
        try:
            self._configure()
            self.start()
            self.has_kvm = ("<domain type='kvm'" in self.connection.getCapabilities() and
                            os.environ.get("EBB_ACCEL") != "tcg")
            cached(self._probe_name, lambda to: shutil.copytree(self._probe, to / "probe"))
        except BaseException:
            self.close()
            raise

    def _configure(self) -> None:
        config = self.directory / "libvirt"
        config.mkdir()
        (self.directory / "run").mkdir(mode=0o700)
        (config / "qemu.conf").write_text(
            'stdio_handler = "file"\nsecurity_driver = "none"\nmax_core = 0\n')
        # Migration refuses two daemons with the same host id.
        (config / "libvirtd.conf").write_text(f'host_uuid = "{uuid.uuid4()}"\n')
        if (CACHE / self._probe_name).exists():
            shutil.copytree(CACHE / self._probe_name / "probe", self._probe)
        self.directory.chmod(0o755)
        self.hand_over(self.directory)

    def hand_over(self, directory: Path) -> None:
        """Give a tree to the user that libvirtd and QEMU run as."""
        if self._user:
            for path in (directory, *directory.rglob("*")):
                os.chown(path, self._user.pw_uid, self._user.pw_gid)

    def share(self, source: Path) -> Path:
        """Return a path by which QEMU can read a file, even one in root's home."""
        digest = hashlib.sha256(bytes(source)).hexdigest()[:12]
        shared = self.directory / f"{digest}-{source.name}"
        with self._sharing:
            if not shared.exists():
                try:
                    os.link(source, shared)
                except OSError:
                    shutil.copyfile(source, shared)
                shared.chmod(0o644)
        return shared

    def start(self) -> None:
        home = str(self.directory)
        environment = {"PATH": SEARCH_PATH, "HOME": home, "XDG_CONFIG_HOME": home,
                       "XDG_CACHE_HOME": f"{home}/cache", "XDG_RUNTIME_DIR": f"{home}/run"}
        identity: dict[str, Any] = {}
        if self._user:
            identity = {"user": self._user.pw_uid, "group": self._user.pw_gid,
                        "extra_groups": [KVM.stat().st_gid] if KVM.exists() else []}
        with self.log_path.open("ab") as log:
            self._process = subprocess.Popen(
                [self._program, "--pid-file", f"{home}/libvirtd.pid"], env=environment, cwd=home,
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True,
                **identity)
        wait_for(self._connect, what="libvirtd to listen", interval=0.02)

    def _connect(self) -> bool:
        if self._process and self._process.poll() is not None:
            raise HarnessError(f"libvirtd exited: {self.log_path.read_text().strip()}")
        # Without a socket to connect to, the library would start a session daemon of its own.
        if not self.socket.exists():
            return False
        try:
            self.connection = libvirt.open(self.uri)
        except libvirt.libvirtError:
            return False
        return True

    def stop(self) -> None:
        """Stop the daemon. Its guests keep running."""
        self._disconnect()
        if self._process:
            self._process.terminate()
            self._process.wait(60)

    def restart(self) -> None:
        self.stop()
        self.start()

    def _disconnect(self) -> None:
        if self.connection:
            with contextlib.suppress(libvirt.libvirtError):
                self.connection.close()
            self.connection = None

    def close(self) -> None:
        """Kill the daemon and its guests, and remove their files."""
        if self._process:
            self._process.kill()
            self._process.wait()
        self._janitor.communicate()
        self._disconnect()
