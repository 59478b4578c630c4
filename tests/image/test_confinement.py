"""Both daemons under enforcing AppArmor and SELinux, set up by the manual's lines."""

import json
import re

import pytest

from agent_support import QUICK
from debian_guest import (DOMAIN, SLOW_S, STOCK_IMAGE, from_manual, install_package, refusals,
                          unit_property)
from harness import BUILD, Disk, GiB, MiB, Spec, wait_for
from harness.config import as_ini

LABELS = {"apparmor": {"ebbd": "ebbd (enforce)", "ebb-agent": "ebb-agent (enforce)"},
          "selinux": {"ebbd": ":ebbd_t:", "ebb-agent": ":ebb_agent_t:"}}
FIRST_WORDS = {"apparmor": "sudo ln -s", "selinux": "sudo make -C"}
FULL_DOMAIN = DOMAIN.replace(
    "64</memory>", "384</memory><memoryBacking><allocation mode='immediate'/></memoryBacking>")
HASTY = {"reclaim": {"cold_age": "3s"}, "guest": {"agentless_grace": "0s"}}


def reboot_into_selinux(guest):
    guest.run("""set -e
        setfiles -F /etc/selinux/default/contexts/files/file_contexts /; rm -f /.autorelabel
        sed -i 's/^linux .*/& security=selinux/' /boot/grub/grub.cfg; sync""", SLOW_S)
    guest.reset()


@pytest.fixture(scope="module", params=LABELS)
def system(request):
    return request.param


@pytest.fixture(scope="module")
def guest(module_host, system):
    guest = module_host.boot(Spec(image=STOCK_IMAGE, memory=2 * GiB,
                                  disks=[Disk({"cold": 64 * MiB})]))
    guest.write("/usr/local/bin/workload", (BUILD / "guest/workload").read_bytes())
    install_package(guest, "build/ebb-host_*.deb")
    install_package(guest, "ebb-agent_*.deb")
    if system == "selinux":
        reboot_into_selinux(guest)
    guest.run("set -e\n" + from_manual(FIRST_WORDS[system]).replace("sudo ", ""), SLOW_S)
    guest.write("/tmp/web1.xml", FULL_DOMAIN)
    guest.run("set -e; virsh define /tmp/web1.xml; ebbctl enable web1 --yes; "
              "ebbctl set web1 mode=managed floor=128M; ebbctl tier on --yes; virsh start web1",
              SLOW_S)
    if system == "selinux":  # only now, since Debian 12's policy lets libvirtd start no guest
        guest.run("setenforce 1")
    guest.run("dmesg --clear; sysctl kernel.printk_ratelimit=0; systemctl restart ebbd ebb-agent")
    yield guest
    module_host.remove(guest)


def assert_confined_and_not_refused(guest, system, unit):
    pid = unit_property(guest, unit, "MainPID")
    assert LABELS[system][unit] in guest.read(f"/proc/{pid}/attr/current")
    assert system == "apparmor" or guest.run("getenforce") == "Enforcing"
    denied = re.compile(rf'DENIED.*profile="{unit}"|denied.*scontext=\S*{LABELS["selinux"][unit]}')
    assert list(filter(denied.search, guest.run("dmesg").splitlines())) == []
    assert refusals(guest, unit) == []


def test_ebbd_reaches_a_confined_guest_compresses_it_and_keeps_its_history(guest, system):
    def first_of(command):
        return (json.loads(guest.run(f"ebbctl {command} --json"))["guests"] or [{}])[0]

    assert re.search("libvirt-.*enforce|:svirt", guest.run(
        "cat /proc/$(cat /run/libvirt/qemu/web1.pid)/attr/current"))
    guest.write("/etc/ebb/ebbd.conf", as_ini(HASTY))
    guest.run("systemctl restart ebbd", SLOW_S)
    wait_for(lambda: "org.ebb.agent.0" in guest.run("ss --unix state established"), SLOW_S)
    wait_for(lambda: first_of("status").get("compressed_bytes", 0) > 32 * MiB, SLOW_S, interval=2)
    assert 'domain="web1"' in guest.run("curl --silent 127.0.0.1:9832/metrics")
    guest.run("set -e; ebbctl pause --yes; systemctl restart ebbd; ebbctl resume", SLOW_S)
    assert first_of("sizes")["name"] == "web1"
    assert_confined_and_not_refused(guest, system, "ebbd")


def test_the_agent_takes_files_programs_and_tmpfs(guest, system):
    guest.run("set -e; kill $(cat /run/libvirt/qemu/web1.pid); systemctl stop ebb-swap", SLOW_S)
    guest.write("/etc/ebb/agent.conf",
                as_ini({"reclaim": QUICK, "swap": {"zram_size": "256M"}}))
    guest.run("""set -e; systemctl restart ebb-agent; mount /dev/vdb /mnt
        install -m 600 -o nobody /mnt/cold /var/tmp/private; sync
        yes | head -c 32M >/dev/shm/cold""", SLOW_S)
    idle = guest.spawn("exec workload cold-anon --size=100000000 --compressible")
    wait_for(lambda: all(guest.cached(path) < MiB
                         for path in ("/mnt/cold", "/var/tmp/private", "/dev/shm/cold")),
             SLOW_S, interval=2)
    wait_for(lambda: guest.report()["swap_used_bytes"] > 100 * MiB, SLOW_S, interval=2)
    assert {"heat", "damon", "mappings", "lru"} == set(guest.report()["engine"].split("+"))
    assert "/usr/" in guest.run("ebb-agent heat")
    idle.stop()
    guest.run("rm /dev/shm/cold /etc/ebb/agent.conf; systemctl restart ebb-agent", SLOW_S)
    assert "zram" not in guest.read("/proc/swaps")
    assert_confined_and_not_refused(guest, system, "ebb-agent")
