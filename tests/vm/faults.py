"""Each function causes a fault in a squeeze, checks ebb's conduct, and returns as the fault ends.

test_faults.py checks that all becomes normal again. The benchmark `recovery` times that.
"""

import os
import resource
import signal
from collections.abc import Callable
from pathlib import Path

from harness import MiB, wait_for
from squeeze import AGENT_STATE, VICTIM_MEMORY, Squeeze, start_agent

Fault = Callable[[Squeeze], None]
FAULTS: list[Fault] = []


def fault(function: Fault) -> Fault:
    FAULTS.append(function)
    return function


@fault
def ebbd_is_killed(squeeze: Squeeze) -> None:
    squeeze.ebbd.stop(signal.SIGKILL)
    assert squeeze.victim.size() < VICTIM_MEMORY
    squeeze.program.ready(squeeze.program.counters().passes + 2)
    squeeze.ebbd.start()


@fault
def operator_resizes_while_ebbd_is_dead(squeeze: Squeeze) -> None:
    victim, size = squeeze.victim, 448 * MiB
    squeeze.ebbd.stop(signal.SIGKILL)
    victim.set_size(size)
    victim.wait_for_size(size)
    squeeze.ebbd.start()
    wait_for(lambda: squeeze.ebbd.guest(victim.name).get("ceiling_bytes") == size)
    squeeze.ebbd.stop()
    victim.wait_for_size(size)  # a clean stop gives back only what was ebb's
    victim.set_size(VICTIM_MEMORY)
    victim.wait_for_size(VICTIM_MEMORY)
    squeeze.ebbd.start()


@fault
def agent_is_killed(squeeze: Squeeze) -> None:
    squeeze.victim.agent.stop(signal.SIGKILL)
    squeeze.wait_for_victim("silent")
    squeeze.victim.wait_for_size(VICTIM_MEMORY)  # silence in a squeeze may be distress
    squeeze.check_bystander_is_managed()
    start_agent(squeeze.victim)


@fault
def libvirtd_restarts(squeeze: Squeeze) -> None:
    squeeze.host.libvirtd.stop()
    wait_for(lambda: squeeze.ebbd.metrics()["ebb_libvirt_connected"] == 0)
    squeeze.check_bystander_reports()
    squeeze.host.libvirtd.start()


@fault
def qemu_is_stopped(squeeze: Squeeze) -> None:
    os.kill(squeeze.victim.pid, signal.SIGSTOP)
    squeeze.wait_for_victim("hung")
    squeeze.check_bystander_is_managed()
    os.kill(squeeze.victim.pid, signal.SIGCONT)


@fault
def guest_pauses(squeeze: Squeeze) -> None:
    squeeze.victim.domain.suspend()
    squeeze.wait_for_victim("paused")
    squeeze.check_bystander_is_managed()
    squeeze.victim.domain.resume()


@fault
def guest_is_saved_and_restored(squeeze: Squeeze) -> None:
    squeeze.victim.domain.managedSave()
    wait_for(lambda: not squeeze.ebbd.guest(squeeze.victim.name))
    squeeze.check_bystander_is_managed()
    squeeze.victim.start()


@fault
def guest_reboots(squeeze: Squeeze) -> None:
    squeeze.victim.domain.reset()
    squeeze.check_bystander_is_managed()
    squeeze.victim.wait_until_up()
    # The squeeze must not outlive the boot. Ask the guest, since QEMU keeps the old boot's size.
    wait_for(lambda: squeeze.victim.balloon() == 0)
    squeeze.restart_victims_programs()


@fault
def guest_panics_and_is_destroyed_and_renamed(squeeze: Squeeze) -> None:
    victim, old_name = squeeze.victim, squeeze.victim.name
    victim.run("(sleep 0.5; echo c >/proc/sysrq-trigger) &")
    squeeze.wait_for_victim("paused")
    squeeze.check_bystander_is_managed()

    victim.domain.destroy()
    wait_for(lambda: f'domain="{old_name}"' not in squeeze.ebbd.scrape())
    victim.domain.rename("<new & odd>")
    victim.start()
    squeeze.wait_for_victim("booting", "no-agent")
    squeeze.restart_victims_programs()


@fault
def channel_is_unplugged(squeeze: Squeeze) -> None:
    squeeze.victim.unplug_channel()
    squeeze.victim.wait_for_size(VICTIM_MEMORY)
    squeeze.check_bystander_is_managed()
    squeeze.victim.plug_channel()


@fault
def balloon_driver_is_unloaded(squeeze: Squeeze) -> None:
    squeeze.victim.run("rmmod virtio_balloon")
    squeeze.wait_for_victim("no-balloon")
    squeeze.check_bystander_is_managed()
    squeeze.victim.run("insmod /modules/virtio_balloon.ko")


@fault
def hosts_disk_is_full(squeeze: Squeeze) -> None:
    """With a file size limit of 0, no write to the state file, the trace or the log succeeds."""
    squeeze.restart_ebbd("env", "--ignore-signal=XFSZ")
    squeeze.wait_until_normal()
    pid = squeeze.ebbd.process.pid
    _, hard = limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, hard))
    squeeze.check_bystander_is_managed()
    resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)


@fault
def guests_disk_is_full(squeeze: Squeeze) -> None:
    victim = squeeze.victim
    victim.agent.stop()
    victim.run(f"! cat /dev/zero >{AGENT_STATE}/filler")
    start_agent(victim)
    squeeze.wait_until_normal()
    squeeze.check_bystander_is_managed()
    victim.run(f"rm {AGENT_STATE}/filler")


@fault
def clocks_jump(squeeze: Squeeze) -> None:
    """The guest's clock is really set. For ebbd, libfaketime moves the time of day."""
    [library] = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    offset = squeeze.host.directory / "clock"
    offset.write_text("+0")
    squeeze.restart_ebbd("env", f"LD_PRELOAD={library}", f"FAKETIME_TIMESTAMP_FILE={offset}",
                         "FAKETIME_NO_CACHE=1", "FAKETIME_DONT_FAKE_MONOTONIC=1")
    squeeze.wait_until_normal()
    for days in (1, -1):
        offset.with_suffix(".new").write_text(f"{days:+}d")
        offset.with_suffix(".new").replace(offset)
        squeeze.victim.run(f"date -s @$(($(date +%s) + {2 * days} * 86400))")
        squeeze.check_bystander_is_managed()
        assert squeeze.ebbd.guest(squeeze.victim.name)["state"] == "managed"
