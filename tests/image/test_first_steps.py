"""A new user's path, from a plain guest to memory back on the host."""

from debian_guest import APPS_IMAGE, PATIENCE_S, from_readme, install_package, is_active
from harness import BUILD, EBB_CHANNEL, Disk, GiB, MiB, Spec, wait_for

COLD_BYTES = 400 * MiB


def test_following_the_readme_brings_memory_back(host):
    def ebbctl(command, *more):
        return ebbd.ctl(*from_readme(command).split()[1:], *more).stdout

    guest = host.boot(Spec(name="web1", image=APPS_IMAGE, memory=1 * GiB, channels=(),
                           free_page_reporting=False, autodeflate=False,
                           disks=[Disk({"cold": COLD_BYTES})]))
    assert not is_active(guest, "ebb-agent")
    guest.run("dpkg --purge ebb-agent", PATIENCE_S)

    ebbd = host.start_ebbd("--cold-age", "10s")
    assert EBB_CHANNEL in ebbctl("ebbctl enable web1", "--yes")
    install_package(guest, "ebb-agent_*.deb")
    wait_for(lambda: "report" in ebbd.guest("web1"), PATIENCE_S)

    host.virsh("shutdown", "web1")
    wait_for(lambda: not guest.domain.isActive(), PATIENCE_S)
    guest.start()
    wait_for(lambda: ebbd.guest("web1").get("state") == "managed", PATIENCE_S)

    before = guest.rss()
    guest.run("mount /dev/vdb /mnt && cat /mnt/cold /mnt/cold >/dev/null", PATIENCE_S)
    full = guest.rss()
    assert full > before + COLD_BYTES // 2
    wait_for(lambda: guest.rss() < full - COLD_BYTES * 0.7, PATIENCE_S)
    wait_for(lambda: ebbd.guest("web1")["returned_bytes"] > COLD_BYTES // 2)
    print(f"host memory fell from {full // MiB} MiB to {guest.rss() // MiB} MiB")
    print(ebbctl("ebbctl status"))
    assert "web1" in ebbctl("ebbctl status")
    ebbd.ctl("doctor", "web1")


def test_the_users_image_boots_to_a_login_with_its_agent_running(host):
    guest = host.define(Spec(image=BUILD / "ebb-guest.qcow2"))
    guest.domain.create()
    wait_for(lambda: "ebb-guest login:" in guest.console(), PATIENCE_S)
    with guest.channel() as channel:
        assert "heat" in channel.report()["engine"]


def test_the_tarball_runs_in_a_busybox_guest_on_its_own_libraries(host):
    [tarball] = BUILD.glob("ebb-agent-*.tar.gz")
    guest = host.boot(Spec(kernel="6.1", files={"/agent.tar.gz": tarball}))
    guest.run("mkdir -p /usr/local && tar -C /usr/local -xzf /agent.tar.gz")
    guest.spawn("/usr/local/sbin/ebb-agent")
    with guest.channel() as channel:
        assert "heat" in channel.report()["engine"]
    libraries = guest.run("grep -o '/.*[.]so.*' /proc/$(pidof ebb-agent)/maps").splitlines()
    assert [path for path in libraries if not path.startswith("/usr/local/")] == []
