"""sizes and capacity: what ebbctl foretells, against what then happens on real guests."""

import json
import time
from dataclasses import dataclass
from typing import Any

from disk_reads import LIST_PATH, DiskMeter
from harness import Disk, Ebbd, GiB, Guest, Host, MiB, Spec, in_parallel, reads
from harness.reads import Reads
from results import Result, Target, mib
from scenario import Options, Scenario
from scenarios.trace import REPLAY_S, parse
from several_guests import CODE_CACHE, GUEST_MEMORY, start_ebb

ROOMY = 2 * GiB
POOL = 1650 * MiB
DATA, READS_PER_S = 240 * MiB, 1000
SETTLE_S, MEASURED_S = 40, 30


def ask(ebbd: Ebbd, *words: str) -> Any:
    return json.loads(ebbd.ctl(*words, "--json").stdout)


@dataclass(frozen=True)
class Load:
    name: str
    reads: Reads
    size: int  # of the guest that ebb watches

    def boot(self, host: Host, size: int) -> Guest:
        return host.boot(Spec(self.name, size // MiB * MiB, code_cache=CODE_CACHE,
                              disks=[Disk(filesystem="", free=self.reads.end)],
                              files={LIST_PATH: self.reads.packed}))

    def missed_percent(self, size: int) -> float:
        """With no ebb, so the pace does not matter."""
        with Host() as host:
            guest = self.boot(host, size)
            meter = DiskMeter([guest])
            read = guest.work("replay", "/dev/vda", control=LIST_PATH).wait(20 * REPLAY_S).bytes
            return 100 * meter.total().bytes / read

    def right_size(self, options: Options) -> int:
        with Host() as host:
            guest = self.boot(host, self.size)
            ebbd = start_ebb(host, 4 * ROOMY)
            guest.work("replay", "/dev/vda", control=LIST_PATH,
                       period=options.seconds(REPLAY_S)).wait(20 * REPLAY_S)
            return int(ask(ebbd, "sizes")["guests"][0]["right_size_bytes"])


def run_sizes(options: Options) -> Result:
    result = Result()
    traces = {replay.name: replay.reads
              for replay in map(parse, options.traces.replace("+", ",").split(","))
              } if options.traces else {}
    loads = [Load("even", reads.even(300 * MiB, 200_000), ROOMY),
             Load("scan", reads.scans(500 * MiB, 6), 400 * MiB),
             *(Load(name, each, ROOMY) for name, each in traces.items())]
    for load, right in zip(loads, in_parallel(lambda load: load.right_size(options), loads)):
        least, at_right, below = in_parallel(load.missed_percent, [ROOMY, right, right * 2 // 3])
        result.rows.append({"Load": load.name, "Watched at": mib(load.size),
                            "Right size": mib(right), "Missed at 2 GiB": f"{least:.1f}%",
                            "More at the right size": f"{at_right - least:.2f}%",
                            "More at two thirds": f"{below - least:.2f}%"})
        result.targets += [
            Target(f"{load.name}: more misses at the right size", at_right - least, "%", at_most=1),
            Target(f"{load.name}: more misses at two thirds", below - least, "%", at_least=1)]
    return result


def run_capacity(options: Options) -> Result:
    """Each guest reads its data in sequence first, so that no later miss is a first read."""
    seconds = 10 * (SETTLE_S + MEASURED_S)
    spec = Spec(memory=GUEST_MEMORY, code_cache=CODE_CACHE, disks=[Disk({"set": DATA})],
                files={LIST_PATH: reads.even(DATA, READS_PER_S * seconds).packed})
    result = Result()
    with Host() as host:
        loads = []

        def add(count: int) -> None:
            for guest in host.boot_all(*[spec] * count):
                guest.agent.start()
                guest.work("read", "/data/set").wait(300)
                loads.append(guest.work("replay", "/data/set", control=LIST_PATH, period=seconds))

        def measure(title: str, foretold: str) -> float:
            time.sleep(options.seconds(SETTLE_S))
            meter, read = DiskMeter(host.guests), sum(load.counters().bytes for load in loads)
            time.sleep(options.seconds(MEASURED_S))
            read = sum(load.counters().bytes for load in loads) - read
            missed = 100 * meter.total().bytes / read
            result.rows.append({"Run": title, "Guests": str(len(loads)), "Foretold": foretold,
                                "Missed": f"{missed:.2f}%"})
            return missed

        ebbd = host.start_ebbd(config={"pool": {"size": f"{POOL // MiB}M"}})
        add(1)
        measure("One guest", "")
        more = ask(ebbd, "capacity", "--since", f"{MEASURED_S}s")["guests"][0]["more"]
        add(more)
        fitting = measure("As many as were said to fit", "no misses")

        guests = ask(ebbd, "capacity", "--since", f"{MEASURED_S}s")["guests"]
        smaller = guests[0]["pools"][1]["pool_bytes"]
        foretold = sum(guest["pools"][1]["miss_ppm"] for guest in guests) / len(guests) / 1e4
        ebbd.reload({"pool": {"size": f"{smaller // MiB}M"}})
        squeezed = measure("Those, in three quarters of the pool", f"{foretold:.1f}%")

        ebbd.reload({"pool": {"size": f"{POOL // MiB}M"}})
        add(1)
        beyond = measure("One more than was said to fit", "misses")
    result.targets = [Target("Missed, with as many as were said to fit", fitting, "%", at_most=1),
                      Target("Missed, with one more", beyond, "%", at_least=1),
                      Target("Forecast's error for the smaller pool, in points",
                             abs(foretold - squeezed), at_most=max(1, squeezed / 2))]
    return result


SCENARIOS = [Scenario("sizes", run_sizes), Scenario("capacity", run_capacity)]
