"""Two guests under ebb, one of them in a lasting squeeze, for faults to strike."""

import itertools
import re
import signal

from harness import Disk, Guest, Host, MiB, Spec, in_parallel, wait_for

VICTIM_MEMORY = 512 * MiB
BYSTANDER_MEMORY = 256 * MiB
VICTIM_ROOM = 340 * MiB  # what the pool leaves it, which is far less than it uses
POOL_SLACK = 1.02
FRESH_US = 5_000_000
AGENT_STATE = "/state"
AGENT_CONFIG = {"agent": {"state_dir": AGENT_STATE}}

VICTIM = Spec(
    "victim", VICTIM_MEMORY, disks=[Disk({"set": 400 * MiB})],
    modules=["pvpanic-mmio"], kept_modules=["virtio_balloon"],
    setup=f"mkdir {AGENT_STATE}; mount -t tmpfs -o size=64k tmpfs {AGENT_STATE}",
    devices_xml="<panic model='isa'/>", domain_xml="<on_crash>preserve</on_crash>")
BYSTANDER = Spec("bystander", BYSTANDER_MEMORY, setup=f"mkdir {AGENT_STATE}")


def start_agent(guest: Guest) -> None:
    guest.agent.start(AGENT_CONFIG)


class Squeeze:
    def __init__(self, host: Host) -> None:
        self.host = host
        self.victim, self.bystander = host.boot_all(VICTIM, BYSTANDER)
        in_parallel(start_agent, host.guests)
        in_parallel(Guest.report, host.guests)
        self.pool = self.bystander.rss() + self.victim.overhead() + VICTIM_ROOM
        self.trace = host.directory / "trace"
        self.ebbd = host.start_ebbd(config={"pool": {"size": f"{self.pool // MiB}M"},
                                            "guest": {"boot_grace": "1s"},
                                            "daemon": {"record": self.trace}})
        self._bystander_sizes = itertools.cycle((224 * MiB, 240 * MiB))
        self.start_load()

    def start_load(self) -> None:
        self.program = self.victim.work("touch", size=48 * MiB, passes=0, period=1).ready()
        self.reader = self.victim.work("hot-read", "/data/set", passes=0)

    def restart_victims_programs(self) -> None:
        start_agent(self.victim)
        self.start_load()

    def restart_ebbd(self, *launcher: str) -> None:
        """By a kill, so that the squeeze goes on."""
        self.ebbd.stop(signal.SIGKILL)
        self.ebbd.launcher = list(launcher)
        self.ebbd.start()

    def wait_for_victim(self, *states: str) -> None:
        self.ebbd.wait_for_state(self.victim.name, *states)

    def _is_normal(self) -> bool:
        status = self.ebbd.status()
        entries = {entry["uuid"]: entry for entry in status["guests"]}
        return (status["libvirt_connected"] and
                entries.keys() == {self.victim.uuid, self.bystander.uuid} and
                all(entry["state"] == "managed" and entry["report_age_us"] < FRESH_US
                    for entry in entries.values()) and
                entries[self.victim.uuid]["step"] == "held" and
                entries[self.victim.uuid]["ceiling_bytes"] == VICTIM_MEMORY and
                self.victim.balloon() > 0 and
                self.victim.rss() + self.bystander.rss() <= self.pool * POOL_SLACK)

    def wait_until_normal(self) -> None:
        """Both are managed, ebb holds the victim's balloon as its own, and the pool holds."""
        try:
            wait_for(self._is_normal, 90, "the squeeze to be back to normal", interval=0.2)
        except TimeoutError as error:
            raise TimeoutError(f"{error}:\n{self.ebbd.ctl('status').stdout}") from None

    def check_bystander_reports(self) -> None:
        """New reports from the bystander show in the metrics."""
        def uptime() -> float:
            return self.ebbd.metrics().get('ebb_guest_uptime_seconds{domain="bystander"}', 0)

        first = wait_for(uptime)
        wait_for(lambda: uptime() > first, what="a new report from the bystander")

    def check_bystander_is_managed(self) -> None:
        """ebbd also still reads its policy, and moves its balloon."""
        size = next(self._bystander_sizes)
        self.bystander.set_policy(floor=f"{size}B", ceiling=f"{size}B")
        self.check_bystander_reports()
        self.bystander.wait_for_size(size)
        assert self.ebbd.guest("bystander")["state"] == "managed"

    def check_unharmed(self) -> None:
        """The console keeps the OOM kills of earlier boots too."""
        for guest in self.host.guests:
            assert not re.search("Out of memory|oom-kill", guest.console())
            assert guest.oom_kills() == 0
            assert guest.agent.process.running()
        assert self.program.running() and self.reader.running()
        assert self.program.counters().errors == 0
