"""Cleans up after a private libvirtd, however the program that started it ends.

It runs as a process of its own, outside the terminal's reach, and waits for its standard input
to close. Then it kills the processes whose pid files lie in the directory, and removes that.
"""

import contextlib
import os
import select
import shutil
import signal
import sys
from pathlib import Path

EXIT_TIMEOUT_S = 20


def kill(pid_file: Path, directory: Path) -> None:
    with contextlib.suppress(OSError, ValueError):
        pid = int(pid_file.read_text())
        process = os.pidfd_open(pid)
        # A stale file may name another's process by now. Ours all mention the directory.
        if bytes(directory) in Path(f"/proc/{pid}/cmdline").read_bytes():
            signal.pidfd_send_signal(process, signal.SIGKILL)
            select.select([process], [], [], EXIT_TIMEOUT_S)
        os.close(process)


def main() -> None:
    directory = Path(sys.argv[1])
    sys.stdin.read()
    # The daemons go first, so that none starts another QEMU.
    for pattern in ("*.pid", "**/*.pid"):
        for pid_file in list(directory.glob(pattern)):
            kill(pid_file, directory)
    shutil.rmtree(directory, ignore_errors=True)


if __name__ == "__main__":
    main()
