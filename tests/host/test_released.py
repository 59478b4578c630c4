"""What the first release wrote, in released/, still opens whole and means the same."""

import json
import shutil
import subprocess
from pathlib import Path

import libvirt
import pytest

from ctl_support import CannedDaemon, ebbctl
from ebbd_support import fleet_fixture, shared_fleet_fixture  # noqa: F401
from harness import BUILD, Host, MiB, wait_for
from harness.fleet import STALLING
from harness.spec import POLICY_NAMESPACE

SAMPLES = Path(__file__).parent / "released"


def sample(name):
    return (SAMPLES / name).read_text()


def output_of(program, *arguments):
    return subprocess.run([BUILD / program, *arguments], capture_output=True, text=True,
                          timeout=60, check=True).stdout


def members(value, path=""):
    """The path and the type of everything in a JSON value."""
    if isinstance(value, dict):
        return {each for key, inner in value.items() for each in members(inner, f"{path}.{key}")}
    if isinstance(value, list):
        return {each for inner in value for each in members(inner, f"{path}[]")}
    return {(path, type(value).__name__)}


@pytest.mark.parametrize("program, name", [("ebbd", "ebbd.conf"), ("ebb-agent", "agent.conf")])
def test_config_keeps_every_value(program, name):
    read = output_of(program, "--config", SAMPLES / name, "--print-config")
    released = sample(name).splitlines()
    keys = {line.partition("=")[0] for line in released}
    assert [line for line in read.splitlines() if line.partition("=")[0] in keys] == released


def test_policy_applies_and_status_and_metrics_keep_their_members(fleet):
    guest = fleet.add("a")
    guest.figures = STALLING
    guest.domain.setMetadata(libvirt.VIR_DOMAIN_METADATA_ELEMENT, sample("policy.xml"), "ebb",
                             POLICY_NAMESPACE)
    ebbd = fleet.start_ebbd("--pool", "300M")
    wait_for(lambda: guest.size() < 801 * MiB and "footprint_bytes" in guest.lease)
    released = json.loads(sample("control.json"))
    for term in ("floor_bytes", "ceiling_bytes", "shares", "mode"):
        assert ebbd.guest("a")[term] == released["__ebb_status"]["guests"][0][term]
    assert "cold-age=90s" in ebbd.ctl("set", "a").stdout

    wait_for(lambda: members(released["__ebb_status"]) <= members(ebbd.status()))
    explained = json.loads(ebbd.ctl("explain", "a", "--json").stdout)
    assert members(released["__ebb_explain"]) - members(explained) == set()
    scrape = ebbd.scrape()
    assert [name for name in sample("metrics.txt").split() if f"TYPE {name} " not in scrape] == []


def test_ebbctl_shows_the_replies_of_a_released_ebbd(tmp_path):
    with CannedDaemon(tmp_path) as daemon:
        daemon.replies = json.loads(sample("control.json"))
        assert ["a", "managed", "799M", "400M"] in \
            [line.lstrip("! ").split()[:4] for line in daemon.ctl("status").stdout.splitlines()]
        assert "its ceiling is 800M" in daemon.ctl("explain", "a").stdout


def test_state_file_gives_a_held_guest_its_size_back(fleet):
    [uuid] = json.loads(sample("ebbd.sock.state"))["balloons"]
    ebbd = fleet.start_ebbd("--pool", "8G")
    ebbd.stop()
    guest = fleet.add("a", change=("<os>", f"<uuid>{uuid}</uuid><os>"))
    guest.domain.setMemory(799 * 1024 + 320)
    shutil.copy(SAMPLES / "ebbd.sock.state", ebbd.directory)
    ebbd.start()
    wait_for(lambda: guest.size() == 900 * MiB)


def test_recording_replays():
    replayed = output_of("ebbd", "--replay", SAMPLES / "ebbd.trace", "--pool", "300M", "--verbose")
    assert "its ceiling is 800M" in replayed
    assert f"{len(sample('ebbd.trace').splitlines())} snapshots" in replayed


def test_report_of_a_released_agent_arrives_whole(fleet):
    report = json.loads(sample("report.json"))
    guest = fleet.add("a")
    guest.figures = report
    ebbd = fleet.start_ebbd("--pool", "8G")
    wait_for(lambda: ebbd.guest("a").get("report") == report)
    wait_for(lambda: guest.lease)


def test_disable_undoes_a_released_enable():
    with Host() as host:
        domain = host.libvirtd.connection.defineXML(sample("enabled.xml"))
        assert ebbctl("--socket", host.directory / "none", "disable", "released", "--yes",
                      LIBVIRT_DEFAULT_URI=host.uri).returncode == 0
        assert domain.XMLDesc() == sample("before-enable.xml")
