"""On every kernel, the agent still sees what it must after a load has been hot for a while."""

import pytest

from agent_support import agent_in, wait_until_evicted
from harness import Disk, MiB, Spec, wait_for
from harness.spec import ALL_KERNELS


@pytest.mark.parametrize("kernel", ALL_KERNELS)
def test_a_file_that_is_read_beside_a_hot_load_leaves(host, kernel):
    guest = host.boot(Spec(kernel=kernel, disks=[Disk({"hot": 16 * MiB, "cold": 16 * MiB})]))
    with agent_in(guest, "--verbose", reclaim={"cold_age": "3s"}) as channel:
        guest.work("read", "/data/hot", block=4096, passes=0).ready(2)
        began_us = channel.report()["uptime_us"]
        wait_for(lambda: channel.report()["uptime_us"] > began_us + 12_000_000, 120, interval=1)
        guest.work("read", "/data/cold").wait()
        wait_until_evicted(guest, "/data/cold")
        assert guest.cached("/data/hot") == 16 * MiB
        assert ("reads go unwatched" in guest.agent.log()) == (kernel != "5.10")


@pytest.mark.parametrize("kernel", [kernel for kernel in ALL_KERNELS if kernel != "5.10"])
def test_a_doze_ends_with_its_load(host, kernel):
    guest = host.boot(Spec(kernel=kernel, disks=[Disk({"hot": 16 * MiB})]))
    with agent_in(guest, "--verbose"):
        load = guest.work("read", "/data/hot", block=4096, passes=0)
        wait_for(lambda: guest.agent.log().rstrip().endswith("go unwatched"), 120, interval=1)
        changes = guest.agent.log().count("something has changed")
        load.stop()
        wait_for(lambda: guest.agent.log().count("something has changed") > changes, interval=2)
