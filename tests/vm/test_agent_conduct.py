"""The agent as a guest's tenant: what it changes, what it puts back, and what it says."""

import signal

import pytest

from agent_support import NO_HEAT, ONLY_DATA, QUICK, SECOND, agent_in, lease, report_when
from harness import BUILD, Disk, MiB, Spec, holds_for, wait_for
from harness.paths import run_tool

VM = "/proc/sys/vm"
SETTINGS = (f"cat {VM}/swappiness {VM}/dirty_*ratio {VM}/dirty_*bytes "
            "/sys/module/page_reporting/parameters/page_reporting_order "
            "/sys/kernel/mm/damon/admin/kdamonds/nr_kdamonds")
COLD = 48 * MiB


@pytest.fixture(scope="module")
def guest(module_host):
    disk = Disk({"cold": COLD, "stream": 512 * MiB}, free=256 * MiB)
    return module_host.boot(Spec(memory=384 * MiB, disks=[disk], swap=256 * MiB))


def test_a_dry_run_reports_and_changes_nothing(guest):
    guest.work("read", "/data/cold").wait()
    before = guest.run(SETTINGS)
    with agent_in(guest, "--dry-run", reclaim=QUICK) as channel:
        lease(channel, footprint_bytes=100 * MiB)
        report = report_when(channel, lambda r: r["reclaimable_bytes"] >= COLD)
        assert report["dry_run"] is True and report["reclaimed_bytes"] == 0
        wait_for(lambda: "dry run: would reclaim: 48M" in guest.agent.log())
        assert guest.cached("/data/cold") == COLD and guest.run(SETTINGS) == before


def test_a_recorded_reclaim_replays_alike_and_evicted_data_is_forgotten(guest, tmp_path):
    guest.work("read", "/data/cold").wait()
    forgetful = {**ONLY_DATA, "forget_after": "1s", "forget_interval": "1s"}
    with agent_in(guest, "--record", "/run/trace", "--verbose", reclaim=QUICK,
                  heat=forgetful) as channel:
        report_when(channel, lambda r: r["heat_reclaimed_bytes"] >= COLD - MiB)
        report_when(channel, lambda r: r["heat_ranges"] < COLD // MiB // 2)
        assert "heat: tried" in guest.agent.log()
        assert "cache: heat" in guest.run("ebb-agent status")
    (tmp_path / "trace").write_text(guest.run("cat /run/trace; rm /run/trace") + "\n")
    replayed = run_tool(BUILD / "ebb-agent", "--replay", tmp_path / "trace").decode()
    assert "of cache was unused for 2s" in replayed and " 0 decided otherwise" in replayed


def test_a_backup_does_not_push_out_an_idle_program(guest):
    with agent_in(guest) as channel:
        guest.work("cold-anon", size=150 * MiB).ready()
        swapped_out = guest.vmstat()["pswpout"]
        backup = guest.work("read", "/data/stream")
        wait_for(lambda: guest.read(f"{VM}/swappiness") == "1")
        backup.wait()
        assert (guest.vmstat()["pswpout"] - swapped_out) * 4096 < 8 * MiB
        assert channel.report()["heat_reclaimed_bytes"] > 100 * MiB
    assert guest.read(f"{VM}/swappiness") == "60"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "crash"])
def test_a_squeezed_writer_loses_nothing_and_every_setting_goes_back(guest, number):
    guest.write(f"{VM}/dirty_background_bytes", str(30 * MiB))  # one in bytes, one as a ratio
    before = guest.run(SETTINGS)
    with agent_in(guest, heat=NO_HEAT) as channel:
        lease(channel, footprint_bytes=150 * MiB)
        wait_for(lambda: 0 < int(guest.read(f"{VM}/dirty_bytes")) <= 50 * MiB)  # a third of it
        written = guest.work("write", "/data/out", size=64 * MiB).wait()
        assert guest.agent.stop(number) == (0 if number == signal.SIGTERM else 128 + number)
    if number == signal.SIGKILL:
        assert guest.run(SETTINGS) != before
        passive = {"reclaim": {"enabled": "no"}, "heat": NO_HEAT, "return": {"cpu_budget": "0%"}}
        with agent_in(guest, **passive):
            assert guest.run(SETTINGS) == before
    assert guest.run(SETTINGS) == before
    checked = guest.work("verify", "/data/out", size=64 * MiB).wait()
    assert (checked.errors, checked.chunks) == (0, written.chunks)


def test_it_is_locked_in_and_the_host_stays_within_its_limits(guest):
    with agent_in(guest, heat=NO_HEAT, reclaim={"min_cold_age": "30s"}) as channel:
        pid = guest.agent.process.pid
        assert guest.read(f"/proc/{pid}/oom_score_adj") == "-1000"
        assert int(guest.run(f"grep VmLck /proc/{pid}/status").split()[1]) > 0
        lease(channel, cold_age_us=SECOND, ttl_us=3 * SECOND)
        report_when(channel, lambda r: r["cold_age_us"] == 30 * SECOND)
        report = report_when(channel, lambda r: r["cold_age_us"] == 120 * SECOND)
        assert report["free_page_reporting"] is report["deflate_on_oom"] is True


def test_the_host_comes_and_goes_without_the_agent_spinning(guest):
    def wakeups():
        return int(guest.run(f"cut -d' ' -f3 /proc/{guest.agent.process.pid}/schedstat"))

    with agent_in(guest, heat=NO_HEAT) as channel:
        channel.call("__ebb_subscribe", version=1, interval_us=SECOND // 10)
        channel.next_event("__ebb_report")
        channel.send(b'{"execute": "half a requ')
        channel.close()
        wait_for(lambda: "the host has gone" in guest.agent.log())
        # A spinning process is never found asleep.
        wait_for(lambda: guest.read(f"/proc/{guest.agent.process.pid}/stat").split()[2] == "S")
        before = wakeups()
        assert holds_for(lambda: wakeups() - before < 500, 1)
        assert guest.report()["total_bytes"] > 300 * MiB


@pytest.mark.parametrize("words, cause", [
    ("--prot x", "--prot"),
    ("--port /dev/absent", "/dev/absent: No such file or directory; check --port"),
    ("", "another ebb-agent is running"),
    ("heat --limit many", "--limit many"),
    ("heat /absent", "/absent: No such file"),
    ("heat", "file heat is not tracked: off in the config"),
])
def test_each_mistake_gets_one_line(guest, words, cause):
    with agent_in(guest, heat=NO_HEAT):
        lines = guest.run(f"! ebb-agent {words}").splitlines()
        assert len(lines) == 1 and cause in lines[0]
