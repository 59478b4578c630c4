"""What a scenario is. Each module in scenarios/ lists its own in SCENARIOS."""

import importlib
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from harness import BUILD, Host, in_parallel
from results import Result

T = TypeVar("T")

OUTPUT = BUILD / "bench"


class Skipped(Exception):
    """A scenario lacks an input that only the user can give."""


@dataclass(frozen=True)
class Variant:
    """One way of running a scenario: ebb, or a baseline."""

    method: str  # ebb's own start with "ebb"
    kernel: str = "6.12"

    @property
    def is_ebb(self) -> bool:
        return self.method.startswith("ebb")

    def __str__(self) -> str:
        return f"{self.method}, {self.kernel}"


@dataclass(frozen=True)
class Options:
    baselines: bool = True
    variants: str = ""  # kernels, parts of methods or whole names, joined by "+"
    jobs: int = 0  # variants side by side; 0 leaves it to the scenario
    rounds: int = 0  # of interleaved runs; 0 leaves it to the scenario
    shorten: float = 1  # divides durations, to try a scenario out
    traces: str = ""  # for the scenario `trace`
    logs: Path = OUTPUT / "logs"

    def wants(self, variant: Variant) -> bool:
        named = any(word == variant.kernel or word in variant.method or word == str(variant)
                    for word in self.variants.split("+"))
        return named and (variant.is_ebb or self.baselines)

    def seconds(self, full: float) -> float:
        return full / self.shorten


@dataclass(frozen=True)
class Scenario:
    name: str
    run: Callable[[Options], Result]


def run_variants(options: Options, variants: Sequence[Variant],
                 measure: Callable[[Host, Variant, Options], T], jobs: int = 0) -> dict[Variant, T]:
    """Measure each variant on a host of its own, `jobs` at a time, or one on each core."""
    def on_own_host(variant: Variant) -> T:
        with Host() as host:
            try:
                return measure(host, variant, options)
            finally:
                _save_logs(host, variant, options.logs)

    chosen = [variant for variant in variants if options.wants(variant)]
    jobs = options.jobs or jobs or len(os.sched_getaffinity(0))
    outcomes: dict[Variant, T] = {}
    for start in range(0, len(chosen), jobs):
        batch = chosen[start:start + jobs]
        print("  running " + "; ".join(map(str, batch)), file=sys.stderr, flush=True)
        outcomes.update(zip(batch, in_parallel(on_own_host, batch)))
    return outcomes


def _save_logs(host: Host, variant: Variant, directory: Path) -> None:
    path = directory / f"{variant.method}-{variant.kernel}.log".replace(" ", "-")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"=== {title}\n{text}\n" for title, text in host.logs().items()))


def all_scenarios() -> dict[str, Scenario]:
    modules = sorted(path.stem for path in (Path(__file__).parent / "scenarios").glob("[!_]*.py"))
    return {scenario.name: scenario for module in modules
            for scenario in importlib.import_module(f"scenarios.{module}").SCENARIOS}


def choose(only: str) -> list[Scenario]:
    known = all_scenarios()
    names = only.replace(",", " ").replace("+", " ").split() or list(known)
    for name in names:
        if name not in known:
            sys.exit(f"bench: unknown scenario '{name}'; choose from {', '.join(known)}")
    return [known[name] for name in names]


def choose_groups(only: str) -> list[list[Scenario]]:
    """Scenarios that are joined by + run side by side."""
    return [choose(group) for group in only.replace(",", " ").split() or all_scenarios()]
