"""ebbd on real guests: the pool, virsh, and each kind of balloon."""

import os
import signal
import subprocess

import libvirt

from harness import Disk, GiB, MiB, Spec, holds_for, in_parallel, policy_xml, wait_for

NO_GRACE = {"guest": {"boot_grace": "0", "agentless_grace": "0"}}
DATA = 240 * MiB


def with_data(name, **options):
    return Spec(name, 512 * MiB, disks=[Disk({"set": DATA})], **options)


def assert_no_oom_kill(guests):
    assert [guest.vmstat()["oom_kill"] for guest in guests] == [0] * len(guests)


def set_pool(ebbd, size):
    ebbd.reload({**NO_GRACE, "pool": {"size": f"{size // MiB}M"}})
    wait_for(lambda: ebbd.status()["pool_bytes"] == size // MiB * MiB)


def test_memory_moves_to_the_busy_guest_and_the_operator_has_the_last_word(host):
    guests = first, second = host.boot_all(with_data("first"),
                                           with_data("second", kernel="6.1", autodeflate=False))
    ebbd = host.manage(config=NO_GRACE)
    stored = [guest.domain.XMLDesc(libvirt.VIR_DOMAIN_XML_INACTIVE) for guest in guests]
    # An idle guest needs 130 MiB at most, but may still hold what its boot has freed.
    pool = sum(min(guest.rss(), guest.overhead() + 130 * MiB) for guest in guests)
    pool += DATA + 130 * MiB
    set_pool(ebbd, pool)

    def used():
        return first.rss() + second.rss()

    for busy, idle in (guests, reversed(guests)):
        load = busy.work("hot-read", "/data/set", passes=0)
        wait_for(lambda: busy.cached("/data/set") > 0.97 * DATA and used() <= pool, 120)
        assert holds_for(lambda: used() <= 1.02 * pool, 2)
        assert busy is first or idle.cached("/data/set") < 0.8 * DATA
        load.stop()
    wait_for(lambda: first.size() == second.size() == 512 * MiB)
    wait_for(lambda: abs(ebbd.guest("second")["host_bytes"] - second.rss()) < 4 * MiB)
    entry = ebbd.guest("first")
    assert entry["returned_bytes"] >= entry["saved_bytes"] - 4 * MiB > 0.2 * DATA
    subprocess.run(["promtool", "check", "metrics"], input=ebbd.scrape().encode(), check=True)

    # Both want all of their data now, and a reservation leaves them too little for it. An emulating
    # QEMU has grown by now, and the room must stay well above the 145 MiB that each cannot give up.
    pool = sum(guest.overhead() + 200 * MiB for guest in guests) + 120 * MiB
    set_pool(ebbd, pool)
    loads = [guest.work("hot-read", "/data/set", passes=0) for guest in guests]
    ebbd.ctl("reserve", "120M", "--hold", "10min", "--timeout", "100s")
    wait_for(lambda: ebbd.guest("first")["step"] == "held", 120)
    assert "footprint_bytes" in ebbd.guest("second")["lease"]  # it has no autodeflate
    wait_for(lambda: used() <= 1.02 * (pool - 120 * MiB))
    assert all(guest.size() >= 128 * MiB for guest in guests)

    ebbd.ctl("reserve", "0")
    set_pool(ebbd, 4 * GiB)
    wait_for(lambda: first.size() == second.size() == 512 * MiB)
    wait_for(lambda: ebbd.guest("first")["size_bytes"] == 512 * MiB)
    host.virsh("setmem", "first", "300M", "--live")
    wait_for(lambda: ebbd.guest("first")["ceiling_bytes"] == 300 * MiB)
    assert holds_for(lambda: first.size() == 300 * MiB, 2)
    assert ebbd.stop() == 0
    assert first.size() == 300 * MiB

    assert [guest.domain.XMLDesc(libvirt.VIR_DOMAIN_XML_INACTIVE) for guest in guests] == stored
    assert_no_oom_kill(guests)
    for load in loads:
        load.stop()


def test_memory_comes_back_without_reporting_without_an_agent_and_from_shared_memory(host):
    guests = unreported, agentless, shared = host.boot_all(
        with_data("unreported", free_page_reporting=False),
        with_data("agentless", channels=(), metadata=policy_xml(mode="managed")),
        with_data("shared", shared_memory=True))
    in_parallel(lambda guest: guest.work("read", "/data/set").wait(), guests)
    full = [guest.rss() for guest in guests]
    for guest in (unreported, shared):
        guest.agent.start()
    ebbd = host.start_ebbd("--cold-age", "2s", config=NO_GRACE)

    wait_for(lambda: unreported.rss() < full[0] - DATA / 2 and unreported.size() == 512 * MiB, 120)
    assert ebbd.guest("unreported")["state"] == "no-reporting"
    wait_for(lambda: shared.rss() < full[2] - DATA / 2, 120)

    ebbd.wait_for_state("agentless", "agentless")
    assert agentless.size() == 512 * MiB
    set_pool(ebbd, 64 * MiB)
    wait_for(lambda: agentless.rss() < full[1] - DATA / 3, 120)
    assert ebbd.status()["pressure"] == "overcommitted"
    assert ebbd.stop() == 0
    wait_for(lambda: all(guest.size() == 512 * MiB for guest in guests))
    assert_no_oom_kill(guests)


def test_more_hung_qemus_than_one_connection_has_calls_block_no_other_guest(host):
    hanging = [host.define(Spec(f"hung{number}", 128 * MiB)) for number in range(6)]
    for guest in hanging:
        guest.domain.createWithFlags(libvirt.VIR_DOMAIN_START_PAUSED)
    pids = [guest._find_pid() for guest in hanging]
    ebbd = host.start_ebbd("--pool", "4G")
    wait_for(lambda: ebbd.metrics()['ebb_guests{state="paused"}'] == len(hanging))

    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    wait_for(lambda: ebbd.metrics()['ebb_guests{state="hung"}'] == len(hanging))
    sound = host.define(Spec("sound", 128 * MiB))
    sound.domain.createWithFlags(libvirt.VIR_DOMAIN_START_PAUSED)
    wait_for(lambda: ebbd.guest("sound").get("size_bytes") and
             ebbd.guest("sound")["state"] == "paused")

    for pid in pids:
        os.kill(pid, signal.SIGCONT)
    wait_for(lambda: ebbd.metrics()['ebb_guests{state="paused"}'] == len(hanging) + 1)
    assert ebbd.stop() == 0
