"""Ways in which reclaimers and balloon managers have harmed guests, that only a real one shows."""

import pytest

from agent_support import QUICK, agent_in, footprint, lease, report_when, wait_until_evicted
from harness import KERNELS, Disk, MiB, Spec, holds_for, wait_for

COLD = 96 * MiB
NO_GRACE = {"guest": {"boot_grace": "0"}}
CGROUPS = "/sys/fs/cgroup"
LAYOUT = (f"find {CGROUPS} -type d; grep cgroup /proc/mounts; "
          f"cd {CGROUPS}; cat cgroup.subtree_control; cd app.service; "
          "cat cgroup.procs memory.min memory.low memory.high memory.max memory.swap.max")
MGLRU = "cat /sys/kernel/mm/lru_gen/enabled /sys/kernel/mm/lru_gen/min_ttl_ms"
ADD_CGROUP = f"echo +memory >{CGROUPS}/cgroup.subtree_control; mkdir {CGROUPS}/app.service"


@pytest.fixture(scope="module", params=KERNELS)
def guest(request, module_host):
    booted = module_host.boot(Spec(kernel=request.param, disks=[Disk({"cold": COLD})],
                                   swap=128 * MiB, setup=ADD_CGROUP))
    yield booted
    module_host.remove(booted)


def test_cold_memory_leaves_a_guest_whose_cpu_is_never_idle(guest):
    def idle_ticks():
        return int(guest.read("/proc/stat").split()[4])

    guest.work("read", "/data/cold").wait()
    spinner = guest.spawn("while :; do :; done")
    try:
        idle, held = idle_ticks(), guest.rss()
        with agent_in(guest, reclaim=QUICK):
            wait_until_evicted(guest, "/data/cold")
            wait_for(lambda: guest.rss() < held - COLD / 2, 120)
            assert idle_ticks() - idle < 10
    finally:
        spinner.stop()


def test_a_squeeze_changes_no_cgroup_and_nothing_of_mglru(guest):
    guest.work("cold-anon", size=64 * MiB, cgroup="app.service").ready()
    before = guest.run(LAYOUT), guest.run(MGLRU)
    with agent_in(guest, reclaim={"first": "app.service", "min_footprint": "0"}) as channel:
        lease(channel, footprint_bytes=footprint(channel) - 48 * MiB)
        report_when(channel, lambda r: r["lru_reclaimed_bytes"] >= 16 * MiB)
        assert (guest.run(LAYOUT), guest.run(MGLRU)) == before


@pytest.mark.parametrize("filesystem, swappiness", [("ramfs", 60), ("tmpfs", 0)])
def test_a_ceiling_stops_short_of_what_cannot_be_evicted(host, filesystem, swappiness):
    guest = host.boot(Spec("locked", autodeflate=False, swap=512 * MiB))
    guest.write("/proc/sys/vm/swappiness", str(swappiness))
    guest.run(f"mkdir /ram; mount -t {filesystem} none /ram")
    guest.run("dd if=/dev/zero of=/ram/file bs=1M count=200")
    ebbd = host.manage("--pool", "4G", config=NO_GRACE)
    guest.set_policy(ceiling="160M")
    wait_for(lambda: any("would run out" in line for line in ebbd.guest("locked")["warnings"]))
    wait_for(lambda: guest.size() < 450 * MiB)
    assert holds_for(lambda: guest.size() > 280 * MiB, 5)
    assert guest.oom_kills() == 0
