"""Whose balloon it is: virsh, stops, crashes and silence."""

import json
import signal
import subprocess

import libvirt
import pytest

from ebbd_support import fleet_fixture, shared_fleet_fixture, wait_for_size  # noqa: F401
from harness import Ebbd, GiB, MiB, holds_for, policy_xml, wait_for
from harness.fleet import STALLING

CAPPED = policy_xml(ceiling="800M")


def state_file(ebbd):
    return ebbd.socket.with_name(ebbd.socket.name + ".state")


def test_metadata_takes_effect_at_once_and_the_stored_size_stays(fleet):
    guest = fleet.add("a")
    ebbd = fleet.start_ebbd("--pool", "8G")
    ebbd.wait_for_state("a", "managed")

    fleet.set_policy("a", "floor='300M' ceiling='800M' shares='5' cold_age='7s'")
    wait_for_size(guest, 800)
    wait_for(lambda: guest.lease.get("cold_age_us") == 7_000_000)
    shown = ebbd.guest("a")
    assert guest.size() <= 800 * MiB == shown["ceiling_bytes"]
    assert (shown["floor_bytes"], shown["shares"]) == (300 * MiB, 5)
    assert ">1048576</currentMemory>" in guest.domain.XMLDesc(libvirt.VIR_DOMAIN_XML_INACTIVE)

    ebbd.ctl("set", "a", "mode=off")
    wait_for(lambda: guest.size() == GiB and guest.lease.get("hold"))


def test_setmem_on_a_held_guest_becomes_the_ceiling_and_is_never_fought(fleet):
    guest = fleet.add("a", CAPPED)
    ebbd = fleet.start_ebbd("--pool", "8G")
    wait_for_size(guest, 800)
    wait_for(lambda: ebbd.guest("a").get("size_bytes") == guest.size())

    fleet.virsh("setmem", "a", "500M", "--live")
    wait_for(lambda: ebbd.guest("a")["ceiling_bytes"] == 500 * MiB)
    guest.figures = STALLING
    fleet.set_policy("a", "")
    assert holds_for(lambda: guest.size() == 500 * MiB, 1.5)
    assert ebbd.stop() == 0
    assert guest.size() == 500 * MiB


def test_clean_stop_lets_go_to_the_operators_size_and_ends_the_lease(fleet):
    guest = fleet.add("a", CAPPED)
    fleet.virsh("setmem", "a", "900M", "--live")
    ebbd = fleet.start_ebbd("--pool", "8G")
    wait_for_size(guest, 800)

    assert ebbd.stop() == 0
    assert guest.size() == 900 * MiB
    wait_for(lambda: guest.lease["ttl_us"] == 0)
    assert not ebbd.socket.exists()


@pytest.mark.parametrize("terms", [{}, {"floor": "800M"}], ids=["marked", "exact"])
def test_after_a_crash_the_state_file_has_the_size_to_go_back_to(fleet, terms):
    ours = fleet.add("ours", policy_xml(ceiling="800M", **terms))
    theirs = fleet.add("theirs")
    for name in ("ours", "theirs"):
        fleet.virsh("setmem", name, "900M", "--live")
    ebbd = fleet.start_ebbd("--pool", "8G")
    wait_for_size(ours, 800)

    def recorded():
        state = json.loads(state_file(ebbd).read_text())
        entry = state["balloons"].get(ours.domain.UUIDString(), {})
        return state["version"] == 1 and entry and ("exact_bytes" in entry) == bool(terms)

    wait_for(lambda: state_file(ebbd).exists() and recorded())
    ebbd.stop(signal.SIGKILL)
    fleet.set_policy("ours", "")
    ebbd.start()
    wait_for(lambda: ours.size() == 900 * MiB)
    ebbd.wait_for_state("theirs", "managed")
    assert ebbd.stop() == 0
    assert theirs.size() == 900 * MiB


@pytest.mark.parametrize("content", ['{"version": 1, "ball', '{"version": 2, "balloons": {}}'])
def test_with_an_unfit_state_file_the_mark_tells_whose_balloon_it_is(fleet, content):
    guest = fleet.add("a", CAPPED)
    ebbd = fleet.start_ebbd("--pool", "8G")
    wait_for_size(guest, 800)
    ebbd.stop(signal.SIGKILL)

    state_file(ebbd).write_text(content)
    fleet.set_policy("a", "")
    ebbd.start()
    wait_for(lambda: guest.size() == GiB)
    assert "is not a state file of version 1" in ebbd.log()


def test_held_size_that_got_into_a_definition_is_not_taken_for_the_operators(fleet):
    held = f"<currentMemory unit='KiB'>{600 * 1024 + 320}</currentMemory><os>"
    guest = fleet.add("a", change=("<os>", held))
    fleet.start_ebbd("--pool", "8G")
    wait_for(lambda: guest.size() == GiB)


def test_state_file_that_cannot_be_written_is_a_warning_until_it_can(fleet):
    ebbd = fleet.start_ebbd("--pool", "8G")
    state_file(ebbd).mkdir()
    wait_for_size(fleet.add("a", CAPPED), 800)
    wait_for(lambda: any("cannot write" in line for line in ebbd.status()["warnings"]))
    state_file(ebbd).rmdir()
    wait_for(lambda: not ebbd.status()["warnings"] and state_file(ebbd).is_file())


def test_held_guest_gets_all_back_in_one_step_when_it_stalls_or_goes_quiet(fleet):
    stalling, quiet = guests = fleet.add("stalling"), fleet.add("quiet")
    ebbd = fleet.start_ebbd(config={"pool": {"size": "400M"}, "guest": {"floor": "45%"}})
    for guest in guests:
        guest.figures = STALLING
    for guest in guests:
        wait_for_size(guest, 461)

    def calls(name):
        return ebbd.metrics()[f'ebb_guest_balloon_calls_total{{domain="{name}"}}']

    assert "the floors need" in ebbd.log()
    assert ebbd.status()["pressure"] == "overcommitted"
    quiet.silent = True
    wait_for(lambda: quiet.size() == GiB)
    assert ebbd.guest("quiet")["decision"]["reason"] == "silence"

    before = calls("stalling")
    ebbd.reload({"pool": {"size": "8G"}})
    wait_for(lambda: stalling.size() == GiB and calls("stalling") == before + 1)
    decisions = json.loads(ebbd.ctl("explain", "stalling", "--json").stdout)["decisions"]
    release = next(each for each in decisions if each["reason"] == "stall")
    assert release["summary"].endswith("-> 1G: stalled 20% > 0.5%")
    assert release["inputs"]["pool_bytes"] == 8 * GiB


def test_second_ebbd_refuses_however_the_uri_is_spelled(fleet):
    first = fleet.start_ebbd()
    second = Ebbd(fleet.uri.replace("/run/", "/run/../run/"), fleet.libvirtd.directory, [], "")
    result = subprocess.run(second.command(), capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1
    assert f"another ebbd (pid {first.process.pid})" in result.stderr
