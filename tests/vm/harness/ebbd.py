"""ebbd, ebbctl and the metrics, on sockets of their own."""

import json
import signal
import socket
import subprocess
import tempfile
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .config import Config, as_ini
from .paths import BUILD, HarnessError, find_tool
from .waiting import wait_for


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Ebbd:
    def __init__(self, uri: str, parent: Path, flags: Sequence[str], config: Config) -> None:
        self.uri = uri
        self.directory = Path(tempfile.mkdtemp(prefix="ebbd-", dir=parent))
        self.socket = self.directory / "ebbd.sock"
        self.config_path = self.directory / "ebbd.conf"
        self.config_path.write_text(as_ini(config))
        self.metrics_address = f"127.0.0.1:{free_port()}"
        self.flags = list(flags)
        self.launcher: list[str] = []  # words before the command, such as `env NAME=VALUE`
        self.process: subprocess.Popen[bytes]

    def command(self) -> list[str]:
        return [find_tool(BUILD / "ebbd"), "-c", self.uri, "--config", str(self.config_path),
                "--socket", str(self.socket), "--metrics", self.metrics_address, *self.flags]

    def start(self) -> None:
        """Start it, or start it again, and wait until it listens."""
        with (self.directory / "log").open("ab") as log:
            self.process = subprocess.Popen([*self.launcher, *self.command()], stdout=log,
                                            stderr=log, stdin=subprocess.DEVNULL,
                                            start_new_session=True)
        (self.directory / "process.pid").write_text(str(self.process.pid))
        wait_for(self._listens, what="ebbd to listen", interval=0.02)

    def _listens(self) -> bool:
        if self.process.poll() is not None:
            raise HarnessError(f"ebbd ended with status {self.process.returncode}: {self.log()}")
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(self.socket)) == 0

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.process.send_signal(number)
        return self.process.wait(60)

    def reload(self, config: Config) -> None:
        self.config_path.write_text(as_ini(config))
        self.process.send_signal(signal.SIGHUP)

    def log(self) -> str:
        return (self.directory / "log").read_text(errors="replace")

    def ctl(self, *arguments: str, check: bool = True,
            timeout: float = 120) -> subprocess.CompletedProcess[str]:
        result = subprocess.run(
            [find_tool(BUILD / "ebbctl"), "--socket", str(self.socket), *arguments],
            env={"LIBVIRT_DEFAULT_URI": self.uri, "LANG": "C.UTF-8"}, stdin=subprocess.DEVNULL,
            capture_output=True, text=True, timeout=timeout, check=False)
        if result.returncode and check:
            raise HarnessError(f"ebbctl {' '.join(arguments)} failed: {result.stderr.strip()}")
        return result

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = json.loads(self.ctl("status", "--json").stdout)
        return status

    def guest(self, name: str) -> dict[str, Any]:
        """A guest's entry in the status, or an empty one."""
        return next((entry for entry in self.status()["guests"] if entry["name"] == name), {})

    def wait_for_state(self, name: str, *states: str, timeout: float = 60) -> None:
        wait_for(lambda: self.guest(name).get("state") in states, timeout,
                 f"{name} to be {' or '.join(states)}", interval=0.2)

    def scrape(self, timeout: float = 10) -> str:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{self.metrics_address}/metrics", timeout=timeout) as response:
            return str(response.read().decode())

    def metrics(self) -> dict[str, float]:
        """Values by series, such as 'ebb_guest_host_bytes{domain="a"}'."""
        samples = (line.rpartition(" ") for line in self.scrape().splitlines()
                   if line and not line.startswith("#"))
        return {series: float(value) for series, _, value in samples}
