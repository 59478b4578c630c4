"""Guests whose programs take memory that a balloon or a tight pool seems to deny them."""

import os
import signal
import time

import pytest

from harness import Disk, GiB, MiB, Spec, holds_for, wait_for

NO_GRACE = {"guest": {"boot_grace": "0"}}
RUNS = int(os.environ.get("EBB_RUNS", 3))


def allocate(guest, size):
    """Returns the seconds that it took, and the program."""
    start = time.monotonic()
    program = guest.work("cold-anon", size=size).ready()
    return time.monotonic() - start, program


@pytest.mark.parametrize("autodeflate", [False, True])
def test_guest_that_allocates_in_a_full_pool_is_served(host, autodeflate):
    hot, idle = host.boot_all(*(
        Spec(name, 768 * MiB, disks=[Disk({"set": 480 * MiB})], autodeflate=autodeflate)
        for name in ("hot", "idle")))
    unmanaged, program = allocate(idle, 400 * MiB)
    program.stop(signal.SIGKILL)
    ebbd = host.manage("--pool", "1000M", config=NO_GRACE)
    reader = hot.work("hot-read", "/data/set", passes=0)
    idle.work("read", "/data/set").wait()

    times = []
    for _ in range(RUNS):
        wait_for(lambda: idle.rss() < idle.overhead() + 220 * MiB and
                 hot.cached("/data/set") > 300 * MiB, 120, interval=0.5)
        seconds, program = allocate(idle, 400 * MiB)
        times.append(seconds)
        wait_for(lambda: hot.cached("/data/set") < 250 * MiB, interval=0.5)
        assert program.running() and reader.running(), ebbd.log()
        program.stop(signal.SIGKILL)
    print(f"unmanaged {unmanaged:.1f} s; managed {min(times):.1f} to {max(times):.1f} s")
    assert hot.oom_kills() == idle.oom_kills() == 0


def test_guest_that_opens_its_own_balloon_goes_back_to_the_operators_size(host):
    guest = host.boot(Spec("grower", 2 * GiB, domain_xml="<currentMemory>524288</currentMemory>"))
    guest.wait_for_size(512 * MiB)
    ebbd = host.manage("--pool", "4G", config=NO_GRACE)
    _, program = allocate(guest, 1000 * MiB)
    assert holds_for(lambda: guest.size() > 1000 * MiB, 6)
    assert ebbd.guest("grower")["ceiling_bytes"] == 512 * MiB
    program.stop(signal.SIGKILL)
    guest.wait_for_size(512 * MiB)
    assert guest.oom_kills() == 0

    host.virsh("setmem", "grower", "900M", "--live")
    wait_for(lambda: ebbd.guest("grower")["ceiling_bytes"] == 900 * MiB)
