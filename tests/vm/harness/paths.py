"""Where things are, and the cache of downloads and disks that all clones share."""

import fcntl
import os
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BUILD = ROOT / os.environ.get("EBB_BUILD", "build")
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ebb"
# An ordinary user's PATH lacks the directories of libvirtd and mkfs.
SEARCH_PATH = os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"


class HarnessError(Exception):
    """The harness cannot set up what was asked of it."""


def find_tool(name: str | Path) -> str:
    path = shutil.which(name, path=SEARCH_PATH)
    if not path:
        raise HarnessError(f"{name} is missing; run `make deps` and `make`")
    return str(path)


def run_tool(name: str | Path, *arguments: str | Path, cwd: Path | None = None,
             stdin: bytes = b"") -> bytes:
    environment = {key: value for key, value in os.environ.items() if key != "MAKEFLAGS"}
    result = subprocess.run([find_tool(name), *arguments], cwd=cwd, input=stdin,
                            env=environment, capture_output=True, check=False)
    if result.returncode:
        raise HarnessError(f"{name} failed: {result.stderr.decode(errors='replace').strip()}")
    return result.stdout


def cached(name: str, fill: Callable[[Path], object]) -> Path:
    """Return a directory in the cache, which `fill` fills the first time."""
    entry = CACHE / name
    entry.parent.mkdir(parents=True, exist_ok=True)
    with open(f"{entry}.lock", "wb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not entry.exists():
            partial = Path(f"{entry}.partial")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            try:
                fill(partial)
                partial.rename(entry)
            finally:
                shutil.rmtree(partial, ignore_errors=True)
    return entry
