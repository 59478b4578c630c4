"""Guests that grow above their own size, and a guest that a rule takes in."""

import signal

import libvirt

from growing import CONFIG, OWN, grower
from harness import EBB_CHANNEL, MiB, wait_for
from nova import nova_spec


def test_guests_grow_outlast_a_crash_of_ebbd_and_go_back(host):
    guests = host.boot_all(grower("balloon", "by-balloon"), grower("virtio-mem", "plugged", "6.1"))
    stored = [guest.domain.XMLDesc(libvirt.VIR_DOMAIN_XML_INACTIVE) for guest in guests]
    guests[0].wait_for_size(OWN)
    ebbd = host.manage(config=CONFIG)
    programs = [guest.work("grow-anon", size=400 * MiB, period=5) for guest in guests]
    for guest, program in zip(guests, programs):
        program.ready()
        assert guest.size() > OWN + 100 * MiB
    assert "Movable" in guests[1].run("cat /sys/devices/system/memory/memory*/valid_zones")
    assert "GROWN" in ebbd.ctl("status").stdout
    assert "growth:" in ebbd.ctl("explain", "plugged", "--limit", "16").stdout

    ebbd.stop(signal.SIGKILL)
    ebbd.start()
    for guest, program in zip(guests, programs):
        ebbd.wait_for_state(guest.name, "managed")
        assert ebbd.guest(guest.name)["own_size_bytes"] == OWN
        assert ebbd.metrics()[f'ebb_guest_grown_bytes{{domain="{guest.name}"}}'] > 100 * MiB
        program.stop(signal.SIGKILL)
    for guest, xml in zip(guests, stored):
        guest.wait_for_size(OWN)
        assert guest.oom_kills() == 0
        assert guest.domain.XMLDesc(libvirt.VIR_DOMAIN_XML_INACTIVE) == xml


def test_rule_adds_the_channel_to_a_transient_nova_guest_and_gives_it_terms(host):
    guest = host.boot(nova_spec(1, "m1.tiny", "acme"))
    guest.domain.undefine()
    guest.agent.start()
    ebbd = host.start_ebbd(config=CONFIG)
    ebbd.wait_for_state(guest.name, "unmanaged")
    assert EBB_CHANNEL not in guest.domain.XMLDesc()

    ebbd.reload({**CONFIG, "rule tiny": {"metadata": "flavor/@name=m1.*", "add_channel": "yes",
                                         "ceiling": "400M"}})
    ebbd.wait_for_state(guest.name, "no-reporting")
    guest.wait_for_size(400 * MiB)
    assert ebbd.guest(guest.name)["rules"] == ["tiny"]
    guest.set_policy(ceiling="450M")
    guest.wait_for_size(450 * MiB)
    wait_for(lambda: ebbd.guest(guest.name)["ceiling_bytes"] == 450 * MiB)
