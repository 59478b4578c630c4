"""Runs benchmarks, prints their tables, and keeps results, plots and logs in build/bench."""

import argparse
import dataclasses
import datetime
import os
import re
import shutil
import sys
import traceback
from pathlib import Path

import plot
from harness import GiB, HarnessError, Host
from results import Result
from scenario import OUTPUT, Options, Scenario, Skipped, choose


def describe_machine() -> str:
    with Host() as host:
        connection = host.libvirtd.connection
        libvirt, qemu = (f"{version // 1000000}.{version // 1000 % 1000}"
                         for version in (connection.getLibVersion(), connection.getVersion()))
        accelerator = "with KVM" if host.libvirtd.has_kvm else "under emulation"
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / GiB
    return (f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else 'unknown make'}, "
            f"{memory:.0f} GiB, libvirt {libvirt}, QEMU {qemu} {accelerator}")


def describe_command(name: str, options: Options) -> str:
    words = [f"{key.upper()}={'no' if value is False else value}"
             for key, value in dataclasses.asdict(options).items()
             if value != getattr(Options, key)]
    command = " ".join([f"make bench ONLY={name}", *words])
    return re.sub(r"[^\s=+,]*/", "", command)  # where the traces lie is no part of the method


def run(scenario: Scenario, options: Options, machine: str) -> Result:
    print(f"\n## {scenario.name}\n", flush=True)
    latest, logs = OUTPUT / "logs" / "latest", OUTPUT / "logs" / scenario.name
    for directory in (latest, logs):
        shutil.rmtree(directory, ignore_errors=True)
    try:
        result = scenario.run(options)
    finally:
        if latest.exists():
            latest.rename(logs)
    result.shortened = options.shorten != 1
    result.conditions = (f"`{describe_command(scenario.name, options)}` on "
                         f"{datetime.date.today()}: {machine}.")
    result.save(OUTPUT / f"{scenario.name}.json")
    print(f"\n{result.markdown()}", flush=True)
    if result.series:
        plot.draw(scenario.name, result, OUTPUT / f"{scenario.name}.png")
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="NAME,...")
    parser.add_argument("--variants", default="", metavar="WORD+...")
    parser.add_argument("--no-baselines", dest="baselines", action="store_false")
    parser.add_argument("--jobs", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=0)
    parser.add_argument("--shorten", type=float, default=1)
    parser.add_argument("--traces", default="", metavar="PATH[:BLOCK][@SIZE]+...,...")
    arguments = vars(parser.parse_args())
    scenarios = choose(arguments.pop("only"))
    options = Options(**arguments)
    if options.shorten < 1 or options.jobs < 0 or options.rounds < 0:
        parser.error("SHORTEN, JOBS and ROUNDS must be at least 1")

    machine = describe_machine()
    met: list[bool] = []
    broken = []
    for scenario in scenarios:
        try:
            met += [target.met for target in run(scenario, options, machine).targets]
        except Skipped as reason:
            print(f"Skipped: {reason}.")
        except HarnessError as error:
            print(f"bench: {error}", file=sys.stderr)
            broken.append(scenario.name)
        except Exception:
            traceback.print_exc()
            broken.append(scenario.name)
    print(f"\n{met.count(True)} targets met, {met.count(False)} missed. "
          f"Results, plots and logs are in {os.path.relpath(OUTPUT)}.")
    if broken:
        print(f"bench: {', '.join(broken)} did not finish", file=sys.stderr)
    return 1 if broken else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        os._exit(130)  # without waiting for the variants' threads; the harness's janitors clean up
