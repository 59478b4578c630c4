"""Churns guests and load under ebb, and fails if either daemon's memory or descriptors grow."""

import argparse
import itertools
import os
import re
import signal
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

from harness import Disk, Guest, Host, MiB, Spec

MEMORY = 512 * MiB
DATA_SET = 300 * MiB
POOL = "1250M"  # under emulation, room for one data set but not for two
TURN_S = 8
LEAST_CYCLES = 4
ALLOWED_GROWTH_KIB = 512


class Sample(NamedTuple):
    ebbd_kib: float
    ebbd_fds: float
    agent_kib: float
    agent_fds: float


def resident_kib(status: str) -> int:
    return int(re.findall(r"^VmRSS:\s*(\d+)", status, re.MULTILINE)[0])


class Soak:
    """The first guest, and its agent, live all along. The others come and go."""

    def __init__(self, host: Host) -> None:
        self.host = host
        self.spec = Spec(memory=MEMORY, disks=[Disk({"set": DATA_SET})])
        self.lasting = host.boot_all(*[self.spec] * 3)[0]
        self.ebbd = host.manage("--pool", POOL, "--cold-age", "5s",
                                config={"guest": {"boot_grace": "5s"}})

    def replace_oldest_guest(self) -> None:
        self.host.remove(self.host.guests[1])
        guest = self.host.boot(self.spec)
        guest.agent.start()
        self.ebbd.wait_for_state(guest.name, "managed")

    def take_turn(self, guest: Guest) -> None:
        load = guest.work("hot-read", "/data/set", passes=0)
        for _ in range(TURN_S):
            time.sleep(1)
            self.ebbd.scrape()
            self.ebbd.ctl("explain", guest.name)
        if not load.running() or guest.oom_kills():
            sys.exit(f"soak: the load died in {guest.name}\n{guest.console()}")
        load.stop()

    def cycle(self, number: int) -> Sample:
        self.replace_oldest_guest()
        self.lasting.set_policy(shares=1000 + number)
        self.lasting.work("make-files", "/data/scratch", count=500, block=4096).wait()
        self.lasting.run("rm -r /data/scratch")
        self.lasting.agent.process.signal(signal.SIGHUP)
        self.ebbd.process.send_signal(signal.SIGHUP)
        for guest in self.host.guests:
            self.take_turn(guest)
        return self.sample()

    def sample(self) -> Sample:
        ebbd, agent = f"/proc/{self.ebbd.process.pid}", f"/proc/{self.lasting.agent.process.pid}"
        return Sample(resident_kib(Path(ebbd, "status").read_text()), len(os.listdir(f"{ebbd}/fd")),
                      resident_kib(self.lasting.read(f"{agent}/status")),
                      len(self.lasting.run(f"ls {agent}/fd").split()))


def judge(samples: list[Sample]) -> bool:
    """Compare the last quarter with the second. The first is for warming up."""
    quarter = len(samples) // 4
    flat = True
    for name, values in zip(Sample._fields, zip(*samples)):
        early: float = statistics.median_low(values[quarter:2 * quarter])
        late: float = statistics.median_low(values[-quarter:])
        grew = late - early > (ALLOWED_GROWTH_KIB if name.endswith("_kib") else 0)
        print(f"{name}: {early:g} -> {late:g}: {'GREW' if grew else 'flat'}")
        flat = flat and not grew
    return flat


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    duration_s = 60 * parser.parse_args().minutes
    samples: list[Sample] = []
    with Host() as host:
        soak = Soak(host)
        start = time.monotonic()
        print("minute", *Sample._fields, sep="  ", flush=True)
        for number in itertools.count(1):
            samples.append(soak.cycle(number))
            elapsed_s = time.monotonic() - start
            print(f"{elapsed_s / 60:6.1f}",
                  *(f"{value:{len(name)}}" for name, value in samples[-1]._asdict().items()),
                  sep="  ", flush=True)
            if elapsed_s >= duration_s and number >= LEAST_CYCLES:
                break
    return 0 if judge(samples) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        os._exit(130)  # without waiting for threads that still talk to the guests
