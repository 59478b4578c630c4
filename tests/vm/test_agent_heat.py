"""The heat tracker on real guests: what it sees, what it evicts, and what it shows."""

import pytest

from agent_support import (ONLY_DATA, QUICK, SECOND, agent_in, footprint, heat, keep_reading,
                           lease, report_when, wait_until_evicted)
from harness import KERNELS, PAGE, ChannelError, Disk, KiB, MiB, Spec, holds_for, reads, wait_for

FILES = {"hot": 16 * MiB, "cold": 48 * MiB, "mapped": 32 * MiB}


@pytest.fixture(scope="module")
def guests(module_host):
    disks = [Disk(FILES, mount="/ext4"), Disk(FILES, "xfs", mount="/xfs"),
             Disk({"large": 300 * MiB}, mount="/large")]
    specs = [Spec(memory=320 * MiB, kernel=kernel, disks=disks, modules=["fuse"])
             for kernel in KERNELS]
    return dict(zip(KERNELS, module_host.boot_all(*specs)))


@pytest.fixture
def guest(guests):
    return guests[KERNELS[0]]


@pytest.mark.parametrize("kernel", KERNELS)
def test_reads_writes_and_faults_are_counted_by_range(guests, kernel):
    guest = guests[kernel]
    with agent_in(guest):
        for mount in ("/ext4", "/xfs"):
            guest.run(f"dd if=/dev/zero of={mount}/new bs=512k count=6")
            guest.run(f"dd if={mount}/cold of=/dev/null bs=256k skip=20 count=3")
            guest.work("cold-mmap", f"{mount}/mapped").ready()
            guest.run(f"cat {mount}/hot >/dev/null")  # by sendfile

            written, read = heat(guest, f"{mount}/new"), heat(guest, f"{mount}/cold")
            assert (written["writes"], written["reads"], len(written["ranges"])) == (6, 0, 3)
            assert (read["reads"], read["writes"]) == (3, 0)
            assert [each["offset_bytes"] for each in read["ranges"] if each["temperature"]] == [
                5 * MiB]
            for name in ("mapped", "hot"):
                ranges = heat(guest, f"{mount}/{name}")["ranges"]
                assert sum(each["temperature"] > 0 for each in ranges) == FILES[name] // MiB
            guest.run(f"rm {mount}/new")


def test_a_program_that_changes_its_own_data_does_not_write_to_its_file(guest):
    guest.run("cp $(which workload) /ext4/program; sync")
    with agent_in(guest):
        guest.run("/ext4/program cached /ext4/hot")
        program = heat(guest, "/ext4/program")
        assert program["reads"] > 0 and program["writes"] == 0
    guest.run("rm /ext4/program")


def test_sampled_counts_stay_close_to_the_truth(guest):
    with agent_in(guest):
        guest.work("read", "/ext4/hot", block=4096, passes=200).wait()
        reads = 200 * FILES["hot"] // 4096
        assert 0.85 * reads <= heat(guest, "/ext4/hot")["reads"] <= 1.01 * reads


@pytest.mark.parametrize("kernel", KERNELS)
def test_older_cold_cache_leaves_the_host_and_hot_cache_stays(guests, kernel):
    guest = guests[kernel]
    for mount in ("/ext4", "/xfs"):
        keep_reading(guest, f"{mount}/hot")
        guest.work("read", f"{mount}/cold").wait()
    guest.work("hot-mmap", "/xfs/mapped").ready()
    held = guest.rss()
    read = sum(map(guest.disk_read_bytes, ("vda", "vdb")))
    with agent_in(guest, reclaim={"cold_age": "3s"}) as channel:
        wait_until_evicted(guest, "/ext4/cold")
        wait_until_evicted(guest, "/xfs/cold")
        wait_for(lambda: guest.rss() < held - FILES["cold"])
        report = report_when(channel, lambda r: r["heat_reclaimed_bytes"] >= 2 * FILES["cold"])
        # ext4 reads a few blocks of its own.
        assert sum(map(guest.disk_read_bytes, ("vda", "vdb"))) - read < 128 * KiB
        assert report["reread_bytes"] < 128 * KiB
        assert 64 * MiB <= report["working_set_bytes"] <= 90 * MiB


def test_mapped_pages_in_use_stay_when_the_kernel_unmaps_them_to_split_a_folio(guest):
    guest.work("read", "/xfs/mapped").wait()
    program = guest.work("cold-mmap", "/xfs/mapped").ready()
    guest.spawn(f"while kill -USR1 {program.pid}; do sleep 2; done")
    read, unmapped = guest.disk_read_bytes("vdb"), 0
    with agent_in(guest, reclaim={"cold_age": "3s", "engine": "heat"}):
        for first in range(0, FILES["mapped"] // PAGE, 2 * MiB // PAGE):
            mapped = guest.meminfo()["Mapped"]
            guest.write("/sys/kernel/debug/split_huge_pages",
                        f"/xfs/mapped,{first:#x},{first + 2 * MiB // PAGE:#x}")
            unmapped += mapped - guest.meminfo()["Mapped"]
            assert holds_for(lambda: guest.disk_read_bytes("vdb") == read, 0.4)
        program.ready(program.counters().passes + 1)
        assert unmapped > 4 * MiB and guest.disk_read_bytes("vdb") == read


def test_a_squeeze_takes_the_stream_first_and_hot_data_comes_back_after_it(guest):
    with agent_in(guest, reclaim={"min_footprint": "0"}) as channel:
        guest.work("read", "/ext4/cold", passes=3).wait()
        guest.work("read", "/xfs/cold").wait()
        report_when(channel, lambda r: r["idle_bytes"][0] >= 2 * FILES["cold"])
        lease(channel, footprint_bytes=footprint(channel) - 24 * MiB)
        wait_for(lambda: guest.cached("/xfs/cold") <= 32 * MiB)
        assert guest.cached("/ext4/cold") == FILES["cold"]

        # No fourth run comes, but after these three the agent expects one.
        guest.work("read", "/ext4/cold", passes=3, period=3).wait()
        lease(channel, footprint_bytes=MiB)
        wait_until_evicted(guest, "/ext4/cold")
        lease(channel, ttl_us=0)
        report_when(channel, lambda r: r["rewarmed_bytes"] >= FILES["cold"] // 2)
        assert guest.cached("/xfs/cold") == 0


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_squeeze_on_a_new_agent_spares_what_was_in_use_before_it(guests, kernel):
    guest = guests[kernel]
    for mount in ("/ext4", "/xfs"):
        guest.work("read", f"{mount}/hot", passes=8).wait()
        guest.work("read", f"{mount}/cold").wait()
    guest.work("read", "/ext4/mapped").wait()
    with agent_in(guest, reclaim={"min_footprint": "0"}) as channel:
        guest.work("read", "/ext4/mapped").wait()
        report_when(channel, lambda r: r["idle_bytes"][0] >= 160 * MiB)
        goal = footprint(channel) - 80 * MiB
        lease(channel, footprint_bytes=goal)
        wait_for(lambda: footprint(channel) < goal + 2 * MiB)
        assert guest.cached("/ext4/hot") == guest.cached("/xfs/hot") == FILES["hot"]
        assert guest.cached("/ext4/mapped") == FILES["mapped"]


def test_cold_pages_between_hot_ones_go_and_what_comes_back_is_counted(guest):
    guest.write("/run/reads", reads.even(FILES["cold"], 60000, one_in=20).packed)
    with agent_in(guest, reclaim={"cold_age": "3s"}) as channel:
        guest.work("read", "/ext4/cold").wait()
        read = guest.disk_read_bytes()
        guest.work("replay", "/ext4/cold", control="/run/reads", period=60)
        wait_for(lambda: guest.cached("/ext4/cold") < 4 * MiB, interval=0.5)
        assert guest.disk_read_bytes() == read and channel.report()["reread_bytes"] == 0

        guest.work("read", "/ext4/cold").wait()
        read = guest.disk_read_bytes() - read
        report = report_when(channel, lambda r: r["reread_bytes"] >= 0.95 * read)
        assert report["reread_bytes"] <= 1.05 * read and report["reread_ppm"] > 10_000


def test_a_tracker_that_goes_deaf_says_so_and_takes_no_hot_byte(guest):
    keep_reading(guest, "/ext4/hot")
    read = guest.disk_read_bytes()
    with agent_in(guest, reclaim=QUICK) as channel:
        guest.write("/proc/sys/kernel/ftrace_enabled", "0")
        try:
            report_when(channel, lambda r: "ftrace_enabled" in r.get("engine_reason", ""))
            assert holds_for(lambda: guest.disk_read_bytes() == read, 4)
        finally:
            guest.write("/proc/sys/kernel/ftrace_enabled", "1")
        report_when(channel, lambda r: "heat" in r["engine"])


def test_an_endless_stream_is_no_gain_but_a_squeezed_working_set_is(guest):
    with agent_in(guest) as channel:
        stream = guest.work("read", "/dev/vdc", passes=0).ready(2)
        report = report_when(channel, lambda r: r["stream_bytes_per_s"] > 4 * MiB)
        assert report["gain_bytes_per_s"] < report["stream_bytes_per_s"] / 10
        assert report["working_set_bytes"] < 48 * MiB
        assert report["heat_reclaimed_bytes"] > 0
        stream.stop()

        channel.call("__ebb_subscribe", version=1, interval_us=60 * SECOND)
        guest.work("hot-read", "/large/large").ready()
        report_when(channel, lambda r: r["gain_bytes_per_s"] > 4 * MiB and r["wanted_bytes"] > 0)
        assert "stall_ppm" in channel.next_event("__ebb_pressure", 60)


def test_a_file_that_takes_a_deleted_ones_inode_starts_cold(guest):
    with agent_in(guest):
        first = guest.run("echo a >/ext4/x; for i in 1 2 3; do head /ext4/x; done >/dev/null; "
                          "stat -c %i /ext4/x")
        assert heat(guest, "/ext4/x")["reads"] >= 3
        assert guest.run("rm /ext4/x; echo b >/ext4/x; stat -c %i /ext4/x") == first
        assert heat(guest, "/ext4/x")["reads"] == 0


@pytest.mark.parametrize("kernel", KERNELS)
def test_deleted_files_leave_the_table(guests, kernel):
    guest = guests[kernel]
    with agent_in(guest, heat=ONLY_DATA) as channel:
        for mount in ("/ext4", "/xfs"):
            guest.work("make-files", f"{mount}/scratch", count=300, block=4096).wait()
        ranges = report_when(channel, lambda r: r["heat_ranges"] >= 600)["heat_ranges"]
        guest.run("rm -r /ext4/scratch /xfs/scratch")
        report_when(channel, lambda r: r["heat_ranges"] <= ranges - 600)


def test_excluded_files_and_mounts_stay_until_they_are_tracked_again(guest):
    with agent_in(guest, reclaim=QUICK, heat={"exclude": "/xfs"}):
        guest.run("ebb-agent heat --untrack /ext4/hot")
        for path in ("/xfs/hot", "/ext4/hot", "/ext4/cold"):
            guest.work("read", path).wait()
        wait_until_evicted(guest, "/ext4/cold")
        assert guest.cached("/xfs/hot") == guest.cached("/ext4/hot") == FILES["hot"]
        assert "is not tracked" in guest.run("ebb-agent heat /xfs/hot", check=False)
        guest.run("ebb-agent heat --track /xfs")
        wait_until_evicted(guest, "/xfs/hot")


def test_what_the_bound_drops_is_counted_and_never_evicted_while_in_use(guest):
    with agent_in(guest, reclaim=QUICK, heat={**ONLY_DATA, "max_ranges": 64}) as channel:
        guest.work("read", "/xfs/cold").wait()
        keep_reading(guest, "/ext4/cold")
        read = guest.disk_read_bytes()
        wait_until_evicted(guest, "/xfs/cold")
        report = channel.report()
        assert report["heat_drops"] > 0 and report["heat_ranges"] <= 64
        assert guest.disk_read_bytes() == read


def test_names_are_shown_safely_and_leave_the_guest_only_if_it_allows(guest):
    with agent_in(guest, heat=ONLY_DATA) as channel:
        guest.run(r"""mkdir -p /ext4/dir; echo x >"$(printf '/ext4/dir/a\033[2J\377\nb')"
                      head -c1 /ext4/dir/a* >/dev/null
                      sync; echo 2 >/proc/sys/vm/drop_caches  # the kernel forgets the name
                      """)
        safe = r"/ext4/dir/a\x1b[2J\xff\x0ab"
        assert safe in [each["path"] for each in heat(guest)["hottest"]]
        shown = guest.run("ebb-agent heat")
        assert safe in shown and "\x1b" not in shown
        assert heat(guest, "/ext4/dir/a*")["path"] == safe

        with pytest.raises(ChannelError, match="share_names"):
            channel.call("__ebb_heat")
        with pytest.raises(ChannelError, match="CommandNotFound"):
            channel.call("__ebb_track", path="/ext4", tracked=False)
        guest.agent.reload({"heat": {**ONLY_DATA, "share_names": "yes"}})
        wait_for(lambda: "reloaded" in guest.agent.log())
        assert safe in [each["path"] for each in channel.call("__ebb_heat")["hottest"]]


def test_unmounting_works_and_a_dead_mount_hangs_nothing(guest):
    with agent_in(guest, reclaim=QUICK) as channel:
        guest.work("read", "/xfs/cold").wait()
        wait_until_evicted(guest, "/xfs/cold")
        guest.run("ebb-agent heat; umount /xfs; mount /dev/vdb /xfs")

        guest.work("read", "/xfs/cold").wait()
        # Nobody serves this mount, so whatever asks it anything waits for good.
        server = guest.spawn("exec 3<>/dev/fuse; mount -t fuse -o "
                             "fd=3,rootmode=40000,user_id=0,group_id=0 dead /xfs; exec sleep 999")
        try:
            wait_for(lambda: "dead /xfs" in guest.read("/proc/mounts"))
            guest.work("read", "/ext4/cold").wait()
            wait_until_evicted(guest, "/ext4/cold")
            assert "heat" in channel.report()["engine"] and heat(guest)["tracked_files"]
        finally:
            server.stop(9)
            guest.run("umount /xfs")


def test_a_hot_load_goes_unwatched_and_nothing_in_use_is_evicted_for_that(guest):
    with agent_in(guest, "--verbose", reclaim={"cold_age": "4s"}) as channel:
        lease(channel, cold_age_us=4 * SECOND)
        guest.work("read", "/ext4/hot", block=4096, passes=0).ready(2)
        wait_for(lambda: guest.agent.log().count("reads go unwatched") >= 2)

        guest.work("read", "/xfs/hot", passes=0, period=1).ready(2)
        guest.work("read", "/ext4/cold").wait()
        read = sum(map(guest.disk_read_bytes, ("vda", "vdb")))
        wait_until_evicted(guest, "/ext4/cold")
        dozes = guest.agent.log().count("reads go unwatched")
        wait_for(lambda: guest.agent.log().count("reads go unwatched") >= dozes + 2, 120)
        assert sum(map(guest.disk_read_bytes, ("vda", "vdb"))) == read
        assert channel.report()["reread_bytes"] == 0

        guest.run("kill -9 $(pidof workload)")
        wait_until_evicted(guest, "/ext4/hot")
