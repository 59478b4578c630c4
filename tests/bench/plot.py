"""Draws host memory over time."""

from pathlib import Path

from results import Result


def draw(name: str, result: Result, path: Path) -> None:
    from matplotlib.figure import Figure  # slow to load, and many scenarios draw nothing

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots()
    for label, series in result.series.items():
        ours = label.startswith("ebb")
        axes.plot(*zip(*series), label=label, linewidth=2 if ours else 1, zorder=3 if ours else 2)
    if result.pool_mib:
        axes.axhline(result.pool_mib, color="black", linestyle=":", linewidth=1, label="pool")
    axes.set(title=name, xlabel="seconds", ylabel="host memory (MiB)", ylim=(0, None))
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
