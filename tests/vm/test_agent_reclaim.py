"""The engines on real guests, and the limits that they work under."""

import signal

import pytest

from agent_support import (NO_HEAT, QUICK, SECOND, agent_in, footprint, keep_reading,
                           keep_touching, lease, report_when, swapped, wait_until_evicted)
from harness import KERNELS, PAGE, Disk, MiB, Spec, holds_for, wait_for

FILES = {"hot": 16 * MiB, "cold": 48 * MiB, "mapped": 32 * MiB}
COLD = 40 * MiB
DAMON = "/sys/kernel/mm/damon/admin/kdamonds"
MGLRU = "/sys/kernel/mm/lru_gen/enabled"
UNITS = ("echo +memory >/sys/fs/cgroup/cgroup.subtree_control; "
         "mkdir /sys/fs/cgroup/db.service /sys/fs/cgroup/backup.service")


@pytest.fixture(scope="module")
def guests(module_host):
    specs = [Spec(memory=384 * MiB, kernel=kernel, disks=[Disk(FILES)], swap=256 * MiB,
                  setup=UNITS) for kernel in KERNELS]
    # No BPF, no memory.reclaim and no swap.
    specs.append(Spec(memory=384 * MiB, disks=[Disk(FILES)], modules=["zram"],
                      cmdline="lockdown=confidentiality cgroup_disable=memory"))
    # Debian's 6.12 has no memory controller for cgroup v1.
    specs.append(Spec(memory=256 * MiB, kernel="6.1", cgroup_v1=True, disks=[Disk(FILES)]))
    return dict(zip([*KERNELS, "bare", "v1"], module_host.boot_all(*specs)))


@pytest.fixture
def guest(guests):
    return guests[KERNELS[0]]


@pytest.mark.parametrize("kernel, engine", [("6.12", "damon"), ("6.1", "mappings")])
def test_cold_programs_go_to_swap_and_cold_mappings_go(guests, kernel, engine):
    guest = guests[kernel]
    hot, cold = keep_touching(guest, 24 * MiB), guest.work("cold-anon", size=COLD).ready()
    guest.work("cold-mmap", "/data/mapped").ready()
    with agent_in(guest, reclaim=QUICK) as channel:
        assert engine in channel.report()["engine"]
        wait_for(lambda: swapped(guest, cold) >= 0.8 * COLD, 120, interval=0.5)
        wait_for(lambda: guest.cached("/data/mapped") < 4 * MiB, 120, interval=0.5)
        report_when(channel, lambda r: r["reclaimed_bytes"] >= FILES["mapped"] + COLD / 2)
        assert swapped(guest, hot) < 2 * MiB


def test_an_idle_mapping_reaches_a_swap_disk_in_merged_writes_and_is_freed(guest):
    def requests():
        return guest.domain.blockStats("vdb")[2]

    cold = guest.work("cold-anon", size=COLD).ready()
    before = requests()
    with agent_in(guest, reclaim=QUICK) as channel:
        report = report_when(channel, lambda r: r["damon_reclaimed_bytes"] >= 0.9 * COLD)
        assert requests() - before < COLD / PAGE / 10
        assert guest.meminfo()["SwapCached"] < COLD / 4 and report["lru_reclaimed_bytes"] == 0
        cold.signal(signal.SIGUSR1)
        assert cold.ready(2).counters().errors == 0


def test_only_the_idle_part_of_a_mapping_in_use_goes_to_a_swap_disk(guest):
    program = guest.work("touch-part", size=48 * MiB, block=4 * MiB, count=3, passes=0,
                         period=0.3).ready(2)
    with agent_in(guest, reclaim=QUICK):
        swapped_in = guest.vmstat()["pswpin"]
        # A huge page that is partly in use stays whole, at each end of each used block.
        wait_for(lambda: swapped(guest, program) >= 20 * MiB, 120, interval=0.5)
        program.ready(program.counters().passes + 2)
        assert (guest.vmstat()["pswpin"] - swapped_in) * PAGE < MiB


def test_without_swap_cold_memory_is_only_reported_until_zram_is_asked_for(guests):
    guest = guests["bare"]
    cold = guest.work("cold-anon", size=COLD, compressible=True).ready()
    with agent_in(guest, reclaim=QUICK) as channel:
        report = report_when(channel, lambda r: r.get("cold_bytes", 0) >= 0.8 * COLD)
        assert report["reclaimable_bytes"] == report["swap_total_bytes"] == 0
        assert report["engine"] == "damon+mappings"
        assert "heat: " in report["engine_reason"] and "lru: " in report["engine_reason"]

        zram = {"zram_size": "128M"}
        guest.agent.reload({"reclaim": {**QUICK, "skip_anon": "yes"}, "swap": zram})
        report_when(channel, lambda r: r["swap_total_bytes"] > 0)
        assert holds_for(lambda: swapped(guest, cold) == 0, 4, interval=0.5)
        guest.agent.reload({"reclaim": QUICK, "swap": zram})
        wait_for(lambda: swapped(guest, cold) >= 0.8 * COLD, 120, interval=0.5)
    assert guest.meminfo()["SwapTotal"] == 0


def test_on_cgroup_v1_cache_still_goes_by_name(guests):
    guest = guests["v1"]
    guest.work("read", "/data/cold").wait()
    with agent_in(guest, reclaim=QUICK) as channel:
        report = channel.report()
        assert report["engine"] == "heat+mappings" and "cgroup v1" in report["engine_reason"]
        wait_until_evicted(guest, "/data/cold")


def test_under_the_classic_lru_damon_alone_tells_hot_files_from_cold(guests):
    guest = guests["bare"]
    guest.write(MGLRU, "n")
    keep_reading(guest, "/data/hot")
    guest.work("read", "/data/cold").wait()
    read = guest.disk_read_bytes()
    with agent_in(guest, reclaim=QUICK):
        wait_for(lambda: guest.cached("/data/cold") < 8 * MiB, 120, interval=0.5)
        assert guest.disk_read_bytes() - read <= FILES["hot"] / 100


def test_the_lru_serves_when_damon_is_anothers_and_backs_off_at_refaults(guest):
    guest.write(f"{DAMON}/nr_kdamonds", "1")
    keep_reading(guest, "/data/cold")
    guest.work("read", "/data/mapped").wait()
    try:
        with agent_in(guest, reclaim=QUICK, heat=NO_HEAT) as channel:
            start = channel.report()
            assert start["engine"] == "mappings+lru"
            assert "in use by another program" in start["engine_reason"]
            report_when(channel, lambda r: r["lru_reclaimed_bytes"] >= 16 * MiB)
            lease(channel, footprint_bytes=MiB)
            report_when(channel, lambda r: r["backoffs"] > 0)
        assert guest.read(f"{DAMON}/nr_kdamonds") == "1"
    finally:
        guest.write(f"{DAMON}/nr_kdamonds", "0")


def test_the_regions_method_sorts_reclaims_and_takes_changes_while_running(guest):
    keep_touching(guest, 64 * MiB)
    cold = guest.work("cold-anon", size=COLD).ready()
    settings = {"heat": NO_HEAT,
                "lru_sort": {"enabled": "yes", "cold_age": "1s", "hot_threshold": "10%",
                             "quota_time": "24ms", "quota_interval": "900ms",
                             "watermark_high": "99%", "watermark_mid": "98%",
                             "watermark_low": "0.1%", "watermark_interval": "1s"},
                "damon": {"sample_interval": "50ms", "aggregation_interval": "400ms",
                          "min_regions": 12}}
    with agent_in(guest, reclaim={"engine": "damon"}, **settings) as channel:
        report = report_when(channel, lambda r: r["sort_hot_bytes"] and r["sort_cold_bytes"])
        assert report["damon_tried_regions"] == swapped(guest, cold) == 0
        thread = guest.read(f"{DAMON}/0/pid")
        # The kernel's own monitor keeps to these. Promotion and demotion share the time.
        assert guest.run(f"cd {DAMON}/0/contexts/0; cat monitoring_attrs/nr_regions/min; "
                         "cd schemes/1; cat quotas/ms quotas/reset_interval_ms; cd watermarks; "
                         "cat high mid low interval_us").split() == [
            "12", "12", "900", "990", "980", "1", "1000000"]

        settings["damon"]["max_regions"] = 50
        guest.agent.reload({"reclaim": {"engine": "damon", "cold_age": "1s", "quota_size": "32M"},
                            **settings})
        report_when(channel, lambda r: r["damon_tried_regions"] and r["quota_exceeds"])
        wait_for(lambda: swapped(guest, cold) > 0, 120, interval=0.5)
        assert guest.read(f"{DAMON}/0/pid") == thread
        assert guest.read(f"{DAMON}/0/contexts/0/monitoring_attrs/nr_regions/max") == "50"
    assert guest.read(f"{DAMON}/nr_kdamonds") == "0"


def test_the_classic_lru_is_sorted_by_default_while_memory_is_short(guest):
    guest.write(MGLRU, "n")
    try:
        with agent_in(guest, reclaim=QUICK, lru_sort={"cold_age": "1s"}) as channel:
            assert channel.report()["sort_cold_bytes"] == 0
            memory = guest.meminfo()
            program = keep_touching(guest, memory["MemFree"] - memory["MemTotal"] // 8)
            report_when(channel, lambda r: r["sort_hot_bytes"] or r["sort_cold_bytes"])
            program.stop()
            wait_for(lambda: not guest.run("pidof kdamond.0", check=False), what="sorting to end")
            guest.work("cold-anon", size=COLD).ready()
            report_when(channel, lambda r: r["damon_reclaimed_bytes"] + r["lru_reclaimed_bytes"])
    finally:
        guest.write(MGLRU, "y")


def test_watermarks_and_quotas_hold_and_a_bad_reload_changes_nothing(guest):
    marks = {"watermark_high": "10%", "watermark_mid": "5%", "watermark_interval": "100ms"}
    guest.work("read", "/data/cold").wait()
    with agent_in(guest, reclaim={**QUICK, **marks}) as channel:
        report_when(channel, lambda r: r["cold_bytes"] >= FILES["cold"])
        guest.agent.reload({"reclaim": {**QUICK, "watermark_high": "1%"}})
        wait_for(lambda: "keeping the running config" in guest.agent.log())
        report = channel.report()
        assert (report["activity"], report["reclaimed_bytes"]) == ("watermark", 0)

        guest.agent.reload({"reclaim": {**QUICK, "engine": "heat", "quota_size": "8M",
                                        "quota_interval": "1h"}})
        report = report_when(channel, lambda r: r["activity"] == "quota" and r["reclaimed_bytes"])
        assert report["tried_bytes"] <= 9 * MiB and report["quota_exceeds"] == 1


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_protected_unit_keeps_its_memory_and_a_marked_one_goes_first(guests, kernel):
    guest = guests[kernel]
    program = guest.work("cold-anon", size=COLD, cgroup="db.service").ready()
    guest.work("read", "/data/hot", cgroup="db.service").wait()
    ranks = {"protect": "db.service", "first": "backup.service", "scan_budget": "50%",
             "min_footprint": "0"}
    with agent_in(guest, reclaim=ranks) as channel:
        guest.work("read", "/data/mapped", passes=3).wait()
        guest.work("read", "/data/cold", passes=3, cgroup="backup.service").wait()
        report_when(channel, lambda r: r["idle_bytes"][0] >= 80 * MiB)
        lease(channel, footprint_bytes=footprint(channel) - 24 * MiB)
        # Looking at a file's cache maps it, and the agent passes over a file that is mapped.
        report_when(channel, lambda r: r["heat_reclaimed_bytes"] >= 16 * MiB)
        assert guest.cached("/data/cold") <= 32 * MiB
        assert guest.cached("/data/mapped") == FILES["mapped"]

        other = guest.work("cold-anon", size=COLD, cgroup="backup.service").ready()
        lease(channel, cold_age_us=SECOND, footprint_bytes=MiB)
        wait_until_evicted(guest, "/data/mapped")
        wait_for(lambda: swapped(guest, other) >= COLD / 2, 120, interval=0.5)
        assert swapped(guest, program) == 0 and guest.cached("/data/hot") == FILES["hot"]
