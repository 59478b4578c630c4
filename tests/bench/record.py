"""Adopts the latest results as the project's figures, and writes them into docs/benchmarks.md."""

import argparse
import re
import sys

import plot
from harness import ROOT
from results import Result, table, target_list
from scenario import OUTPUT, all_scenarios, choose

RECORDED = ROOT / "tests" / "bench" / "results"
PAGE = ROOT / "docs" / "benchmarks.md"


def adopt(name: str) -> None:
    result = Result.load(OUTPUT / f"{name}.json")
    if result.shortened:
        print(f"{name}: not recorded, since its run was shortened")
        return
    result.save(RECORDED / f"{name}.json")
    if result.series:
        plot.draw(name, result, PAGE.parent / "plots" / f"{name}.png")
    print(f"{name}: recorded")


def recorded(name: str) -> Result | None:
    path = RECORDED / f"{name}.json"
    return Result.load(path) if path.exists() else None


def machines() -> str:
    """Each machine once, with its scenarios if there are several."""
    names: dict[str, list[str]] = {}
    for name in all_scenarios():
        if result := recorded(name):
            names.setdefault(result.conditions.rpartition(": ")[2], []).append(f"`{name}`")
    return "\n".join((", ".join(each) if len(names) > 1 else "All") + f" ran on {machine}"
                     for machine, each in names.items())


def section(name: str) -> str:
    if name == "machines":
        return machines()
    result = recorded(name)
    if not result:
        return "No run is recorded."
    command = result.conditions.rpartition(": ")[0]
    plot_link = f" ([plot](plots/{name}.png))" if result.series else ""
    return "\n\n".join(filter(None, [table(result.rows, padded=False), target_list(result.targets),
                                     f"{command}{plot_link}."]))


def fill_in(page: str) -> str:
    """Replace what stands between each <!-- results: NAME --> and the next <!-- end -->."""
    return re.sub(r"(<!-- results: (\S+) -->\n).*?(<!-- end -->)",
                  lambda match: f"{match[1]}{section(match[2])}\n{match[3]}", page, flags=re.DOTALL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="NAME,...")
    only = parser.parse_args().only
    for scenario in choose(only):
        if (OUTPUT / f"{scenario.name}.json").exists():
            adopt(scenario.name)
        elif only:
            sys.exit(f"bench: {scenario.name} has no result; run make bench ONLY={scenario.name}")
    page = fill_in(PAGE.read_text())
    PAGE.write_text(page)
    for name in all_scenarios():
        if f"<!-- results: {name} -->" not in page:
            sys.exit(f"bench: {name} has no section in {PAGE.name}; add one like the others")


if __name__ == "__main__":
    main()
