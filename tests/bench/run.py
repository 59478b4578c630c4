"""Runs benchmarks, prints their tables, and keeps results, plots and logs in build/bench."""

import argparse
import dataclasses
import datetime
import functools
import os
import re
import shutil
import sys
import threading
import traceback
from pathlib import Path

import plot
from harness import GiB, HarnessError, Host, in_parallel
from results import Result
from scenario import OUTPUT, Options, Scenario, Skipped, choose_groups

OUTPUT_LOCK = threading.Lock()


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


def run(scenario: Scenario, options: Options, conditions: str) -> Result:
    logs = OUTPUT / "logs" / scenario.name
    shutil.rmtree(logs, ignore_errors=True)
    result = scenario.run(dataclasses.replace(options, logs=logs))
    result.shortened = options.shorten != 1
    result.conditions = conditions
    result.save(OUTPUT / f"{scenario.name}.json")
    with OUTPUT_LOCK:
        print(f"\n## {scenario.name}\n\n{result.markdown()}", flush=True)
        if result.series:
            plot.draw(scenario.name, result, OUTPUT / f"{scenario.name}.png")
    return result


def attempt(options: Options, conditions: str, scenario: Scenario) -> list[bool] | None:
    """Whether each target was met, or None if the scenario did not finish."""
    try:
        return [target.met for target in run(scenario, options, conditions).targets]
    except Skipped as reason:
        print(f"\n## {scenario.name}\n\nSkipped: {reason}.")
        return []
    except HarnessError as error:
        print(f"bench: {error}", file=sys.stderr)
    except Exception:
        traceback.print_exc()
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="NAME[+NAME],...")
    parser.add_argument("--variants", default="", metavar="WORD+...")
    parser.add_argument("--no-baselines", dest="baselines", action="store_false")
    parser.add_argument("--jobs", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=0)
    parser.add_argument("--shorten", type=float, default=1)
    parser.add_argument("--traces", default="", metavar="PATH[:BLOCK][@SIZE]+...,...")
    arguments = vars(parser.parse_args())
    groups = choose_groups(arguments.pop("only"))
    options = Options(**arguments)
    if options.shorten < 1 or options.jobs < 0 or options.rounds < 0:
        parser.error("SHORTEN, JOBS and ROUNDS must be at least 1")

    machine = describe_machine()
    met: list[bool] = []
    broken = []
    for group in groups:
        command = describe_command("+".join(scenario.name for scenario in group), options)
        conditions = f"`{command}` on {datetime.date.today()}: {machine}."
        outcomes = in_parallel(functools.partial(attempt, options, conditions), group)
        met += [each for outcome in outcomes for each in outcome or []]
        broken += [each.name for each, outcome in zip(group, outcomes) if outcome is None]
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
