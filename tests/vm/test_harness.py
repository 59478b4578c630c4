"""The harness leaves nothing behind, and its loads notice damage."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from harness import ROOT, Disk, MiB, Spec, wait_for

SCRIPT = """
import time
from harness import Host
with Host() as host:
    host.define().domain.create()
    print(host.directory, flush=True)
    time.sleep(600)
"""


def is_running(pid):
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    except OSError:
        return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill-9"])
def test_nothing_outlives_a_script_that_is_stopped_by(number):
    # A shell starts its background jobs with SIGINT ignored.
    with subprocess.Popen(["env", "--default-signal=INT", sys.executable, "-c", SCRIPT],
                          cwd=ROOT / "tests" / "vm", text=True, stdout=subprocess.PIPE,
                          start_new_session=True) as script:
        try:
            directory = Path(script.stdout.readline().strip())
            assert directory.is_absolute()
            pids = [int(path.read_text()) for path in directory.rglob("*.pid")]
            assert len(set(pids)) == 2 and all(map(is_running, pids))  # libvirtd and QEMU
        finally:
            os.killpg(script.pid, number)
    wait_for(lambda: not directory.exists() and not any(map(is_running, pids)))


def test_verify_finds_a_damaged_or_stale_block(host):
    guest = host.boot(Spec(memory=256 * MiB, disks=[Disk()]))
    guest.work("write", "/data/file", size=4 * MiB, passes=2).wait()
    assert guest.work("verify", "/data/file", passes=2).wait().chunks == 32

    stale = guest.work("verify", "/data/file", passes=1)
    assert (stale.wait_for_exit(), stale.counters().errors) == (1, 32)

    guest.run("printf damage | dd of=/data/file bs=1 seek=1000000 conv=notrunc")
    damaged = guest.work("verify", "/data/file", passes=2)
    assert (damaged.wait_for_exit(), damaged.counters().errors) == (1, 1)


def test_a_guests_clock_keeps_pace_with_the_hosts(host):
    guest = host.boot(Spec(memory=256 * MiB))

    def uptime():
        return time.monotonic(), float(guest.read("/proc/uptime").split()[0]), time.monotonic()

    asked, first, answered = uptime()
    wait_for(lambda: uptime()[1] > first + 2)
    asked_again, last, answered_again = uptime()
    assert asked_again - answered - 0.03 <= last - first <= answered_again - asked + 0.03
