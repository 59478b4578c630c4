"""A real terminal for tests: a tmux server of its own, with one window."""

import shlex
import subprocess
import tempfile
from pathlib import Path

from harness import wait_for
from harness.paths import find_tool


class Terminal:
    def __init__(self, *command: str | Path, width: int = 80, height: int = 24,
                 **environment: str) -> None:
        self._directory = tempfile.TemporaryDirectory(prefix="ebb-tmux-")
        self._status = Path(self._directory.name, "status")
        self._status.touch()
        self._pid = Path(self._directory.name, "pid")
        variables = {"TERM": "screen", "LANG": "C.UTF-8", **environment}
        line = shlex.join(["sh", "-c", f'echo $$ >{self._pid}; exec "$@"', "sh", "env", "-i",
                           *(f"{key}={value}" for key, value in variables.items()),
                           *map(str, command)])
        # The shell outlives the command, so that what it left on the screen can be read.
        self._tmux("new-session", "-d", "-x", str(width), "-y", str(height),
                   f"trap : INT; {line}; echo $? >{self._status}; read _")

    def __enter__(self) -> "Terminal":
        return self

    def __exit__(self, *_: object) -> None:
        self._tmux("kill-server", check=False)
        self._directory.cleanup()

    def _tmux(self, *arguments: str, check: bool = True) -> str:
        return subprocess.run(
            [find_tool("tmux"), "-u", "-f", "/dev/null", "-S", f"{self._directory.name}/socket",
             *arguments], env={"LANG": "C.UTF-8", "SHELL": "/bin/sh", "PATH": "/usr/bin:/bin"},
            stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", timeout=60,
            check=check).stdout

    @property
    def pid(self) -> int:
        return int(self._pid.read_text())

    def text(self, escapes: bool = False) -> str:
        return self._tmux("capture-pane", "-p", *(["-e"] if escapes else []))

    def wait_for(self, *parts: str) -> str:
        """Return the screen once it shows all the parts."""
        screen = ""

        def shows_all() -> bool:
            nonlocal screen
            screen = self.text()
            return all(part in screen for part in parts)

        try:
            wait_for(shows_all, interval=0.03)
        except TimeoutError:
            raise TimeoutError(f"waited for {parts} on this screen:\n{screen}") from None
        return screen

    def press(self, *keys: str) -> None:
        self._tmux("send-keys", *keys)

    def resize(self, width: int, height: int) -> None:
        self._tmux("resize-window", "-x", str(width), "-y", str(height))

    def hang_up(self) -> None:
        self._tmux("kill-server")

    def exit_status(self) -> int:
        return int(wait_for(self._status.read_text, what="the command to end", interval=0.03))
