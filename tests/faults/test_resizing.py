"""Sizes that change under ebb: by hot-plug, by another tool, and across a migration."""

import itertools

import libvirt

from harness import Disk, GiB, MiB, Spec, holds_for, policy_xml, wait_for

NO_GRACE = {"guest": {"boot_grace": "0"}}
SLOTS = ("<maxMemory slots='2' unit='GiB'>4</maxMemory>"
         "<cpu><numa><cell id='0' cpus='0' memory='1' unit='GiB'/></numa></cpu>")
DIMM = "<memory model='dimm'><target><size unit='MiB'>512</size><node>0</node></target></memory>"


def test_dimm_that_comes_and_goes_while_the_guest_is_held_moves_its_size(host):
    guest = host.boot(Spec("plugged", GiB, domain_xml=SLOTS, metadata=policy_xml(ceiling="400M"),
                           cmdline="memhp_default_state=online_movable"))
    ebbd = host.manage("--pool", "4G", config=NO_GRACE)
    guest.wait_for_size(400 * MiB)
    guest.domain.attachDevice(DIMM)
    wait_for(lambda: ebbd.guest("plugged")["maximum_bytes"] == 1536 * MiB)
    guest.set_policy(shares=1000)
    guest.wait_for_size(1536 * MiB)

    guest.set_policy(ceiling="1300M")
    guest.wait_for_size(1300 * MiB)
    guest.domain.detachDevice(DIMM)
    wait_for(lambda: ebbd.guest("plugged")["maximum_bytes"] == GiB)
    guest.wait_for_size(GiB)
    wait_for(lambda: ebbd.guest("plugged")["ceiling_bytes"] == GiB)
    assert guest.oom_kills() == 0


def test_pool_holds_while_another_tool_keeps_moving_a_balloon(host):
    guests = moved, _ = host.boot_all(*(Spec(name, 768 * MiB, disks=[Disk({"set": 480 * MiB})])
                                        for name in ("moved", "other")))
    pool = 1150 * MiB
    host.manage("--pool", f"{pool // MiB}M", config=NO_GRACE)
    sizes = itertools.cycle((760 * MiB, 752 * MiB))

    def holds_after_a_move():
        moved.set_size(next(sizes))
        return holds_for(lambda: sum(guest.rss() for guest in guests) <= 1.02 * pool, 1)

    holds_after_a_move()
    for guest in guests:
        guest.work("hot-read", "/data/set", passes=0)
    wait_for(lambda: holds_after_a_move() is not None and moved.cached("/data/set") > 400 * MiB)
    wait_for(lambda: all(holds_after_a_move() for _ in range(15)), 90)


def test_operators_size_travels_into_a_transient_domain(host, other_host):
    guest = host.boot(Spec("traveller", 768 * MiB))
    guest.set_size(600 * MiB)
    guest.wait_for_size(600 * MiB)
    host.manage("--pool", "4G", config=NO_GRACE)
    destination = other_host.start_ebbd("--pool", "4G", config=NO_GRACE)
    guest.set_policy(ceiling="400M")
    guest.wait_for_size(400 * MiB)

    host.migrate(guest, other_host, persist=False)
    assert guest.domain.isPersistent() == 0
    destination.wait_for_state("traveller", "managed")
    guest.set_policy(shares=1000)
    guest.wait_for_size(600 * MiB)
    assert holds_for(lambda: guest.domain.state()[0] == libvirt.VIR_DOMAIN_RUNNING and
                     guest.size() == 600 * MiB, 4)
