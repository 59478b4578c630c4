"""ebbctl on one real guest, from a domain that knows nothing of ebb to one that is managed.

The tests run in order, and each leaves the guest as the next one needs it.
"""

import json
import os
import re
import signal
import subprocess

import libvirt
import pytest

from harness import BUILD, EBB_CHANNEL, Disk, MiB, Spec, wait_for
from terminal import Terminal

SHARING_AGENT = {"heat": {"share_names": "yes"}}


@pytest.fixture(scope="module")
def guest(module_host):
    return module_host.boot(Spec(name="web", memory=384 * MiB, channels=[], autodeflate=False,
                                 free_page_reporting=False, disks=[Disk({"hot": 16 * MiB})]))


@pytest.fixture(scope="module")
def ebbd(module_host):
    return module_host.start_ebbd("--pool", "1G", config={"guest": {"boot_grace": "1s"}})


@pytest.fixture
def without_ebbd(module_host):
    def run(*arguments):
        command = [BUILD / "ebbctl", "--socket", module_host.directory / "none", "--json",
                   "-c", module_host.uri, *arguments]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, timeout=120).stdout)
    return run


def faults(output):
    return {finding["check"]: finding.get("fix") for finding in output["guests"][0]["findings"]
            if finding["severity"] != "note"}


def test_enable_adds_the_channel_live_and_says_what_needs_a_restart(guest, without_ebbd):
    assert set(faults(without_ebbd("doctor"))) == {
        "channel", "free-page-reporting", "autodeflate", "balloon-statistics"}

    entry = without_ebbd("enable", "web")["guests"][0]
    assert entry["live"] == ["the agent's channel", "balloon statistics"]
    assert entry["needs_restart"] == ["free page reporting", "autodeflate"]
    assert not without_ebbd("enable", "web")["guests"][0]["changed"]
    wait_for(lambda: set(faults(without_ebbd("doctor"))) == {
        "agent", "free-page-reporting", "autodeflate"})

    wait_for(lambda: EBB_CHANNEL in guest.run("cat /sys/class/virtio-ports/*/name"))
    guest.agent.start()
    guest.channel().close()
    wait_for(lambda: "agent" not in faults(without_ebbd("doctor")))
    assert "virsh shutdown web" in faults(without_ebbd("doctor"))["free-page-reporting"]


def test_after_a_restart_doctor_finds_nothing_and_needs_no_ebbd(guest, without_ebbd):
    guest.domain.destroy()
    guest.start()
    guest.agent.start()
    wait_for(lambda: faults(without_ebbd("doctor")) == {})
    assert guest.report()["free_page_reporting"]


def test_doctor_names_a_stopped_qemu_and_does_not_hang_with_it(guest, without_ebbd):
    os.kill(guest.pid, signal.SIGSTOP)
    try:
        assert set(faults(without_ebbd("doctor"))) == {"hung"}
    finally:
        os.kill(guest.pid, signal.SIGCONT)


def test_status_top_and_explain_show_the_guest(guest, ebbd):
    ebbd.wait_for_state("web", "managed")
    wait_for(lambda: abs(ebbd.guest("web")["host_bytes"] - guest.rss()) < 16 * MiB)
    wait_for(lambda: re.search(r"^web +managed +384M ", ebbd.ctl("status").stdout, re.M))
    wait_for(lambda: "web: ok" in ebbd.ctl("doctor", check=False).stdout)

    with Terminal(BUILD / "ebbctl", "--socket", ebbd.socket, "top") as terminal:
        terminal.wait_for("of 1G", ">web", "managed", "shares 1000")
        ebbd.ctl("set", "web", "shares=2000", "ceiling=320M")
        terminal.wait_for("shares 2000")
        wait_for(lambda: re.search(r"size (319|320)M of 384M", terminal.text()))
    explanation = ebbd.ctl("explain", "web").stdout
    assert all(part in explanation for part in ("  inputs  ", "  rule    ceiling:", "  result  "))
    assert 'shares="2000"' in guest.domain.XMLDesc(libvirt.VIR_DOMAIN_XML_INACTIVE)


def test_reserve_returns_with_the_room_or_says_how_much_there_is(ebbd):
    assert "256M is free" in ebbd.ctl("reserve", "256M").stdout
    assert "reserved 256M" in ebbd.ctl("status").stdout
    ebbd.ctl("reserve", "0")
    refusal = ebbd.ctl("reserve", "2G", check=False)
    assert refusal.returncode == 1 and "can be freed" in refusal.stderr
    assert ebbd.status()["reserved_bytes"] == 0


def test_heat_shows_file_names_only_where_the_guest_allows(guest, ebbd):
    guest.work("read", "/data/hot", passes=20).wait()
    refusal = ebbd.ctl("heat", "web", check=False)
    assert refusal.returncode == 1 and "share_names" in refusal.stderr

    guest.agent.reload(SHARING_AGENT)
    wait_for(lambda: "/data/hot" in ebbd.ctl("heat", "web", check=False).stdout)
    assert json.loads(ebbd.ctl("heat", "web", "/data/hot", "--json").stdout)["ranges"]


def test_disable_takes_the_channel_away_and_ebbd_lets_go(guest, ebbd):
    assert "To remove while it runs: the agent's channel" in ebbd.ctl("disable", "web").stdout
    ebbd.wait_for_state("web", "unmanaged")
    guest.wait_for_size(384 * MiB)
    assert "freePageReporting='off'" in guest.domain.XMLDesc(libvirt.VIR_DOMAIN_XML_INACTIVE)


def test_a_stopped_guest_leaves_the_status_and_the_metrics(guest, ebbd):
    assert 'domain="web"' in ebbd.scrape()
    guest.domain.destroy()
    wait_for(lambda: "No guest is running" in ebbd.ctl("status").stdout)
    assert 'domain="web"' not in ebbd.scrape()
