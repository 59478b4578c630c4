"""What a scenario found, as it is stored and as a table."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path

FORMAT_VERSION = 1

Row = dict[str, str]  # cells by column title
Series = list[tuple[float, float]]  # seconds, MiB


@dataclass
class Target:
    name: str
    value: float | None  # None is a miss: the thing never happened
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (self.value is not None and
                (self.at_least is None or self.value >= self.at_least) and
                (self.at_most is None or self.value <= self.at_most))

    def row(self) -> Row:
        unit = self.unit if self.unit in ("", "%") else f" {self.unit}"
        if self.at_least is None:
            limit = f"at most {self.at_most:g}"
        elif self.at_most is None:
            limit = f"at least {self.at_least:g}"
        else:
            limit = f"{self.at_least:g} to {self.at_most:g}"
        measured = "none" if self.value is None else f"{round(self.value, 3):.4g}{unit}"
        return {"Target": self.name, "Limit": limit + unit, "Measured": measured,
                "Result": "met" if self.met else "**missed**"}


@dataclass
class Result:
    rows: list[Row] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    series: dict[str, Series] = field(default_factory=dict)  # host memory, by variant
    pool_mib: float | None = None  # drawn as a line
    conditions: str = ""  # the date, the machine and the command
    shortened: bool = False

    def markdown(self) -> str:
        tables = (self.rows, [target.row() for target in self.targets])
        return "\n\n".join(table(rows) for rows in tables if rows)

    def save(self, path: Path) -> None:
        members = {"version": FORMAT_VERSION, **dataclasses.asdict(self)}
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in members.items())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def load(cls, path: Path) -> "Result":
        members = json.loads(path.read_text())
        if members.pop("version") != FORMAT_VERSION:
            raise ValueError(f"{path} has another format; run that benchmark again")
        members["targets"] = [Target(**target) for target in members["targets"]]
        return cls(**members)


def target_list(targets: list[Target]) -> str:
    """A line for each limit. Targets named "CASE: FIGURE" share their figure's line."""
    lines: dict[tuple[str, str], list[str]] = {}
    for target in targets:
        case, _, figure = target.name.rpartition(": ")
        row = target.row()
        words = [row["Measured"], f"({case})" if case else "", "" if target.met else "**missed**"]
        lines.setdefault((figure, row["Limit"]), []).append(" ".join(filter(None, words)))
    return "\n".join(f"- {figure[0].upper()}{figure[1:]}, {limit}: {', '.join(values)}"
                     for (figure, limit), values in lines.items())


def table(rows: list[Row], padded: bool = True) -> str:
    """Markdown. Padded, it reads in a terminal too."""
    titles = list(dict.fromkeys(title for row in rows for title in row))
    widths = [max(len(title), *(len(row.get(title, "")) for row in rows)) for title in titles]
    lines = [titles, ["-" * width for width in widths],
             *([row.get(title, "") for title in titles] for row in rows)]
    if not padded:
        head, _, *body = (f"| {' | '.join(line)} |" for line in lines)
        return "\n".join([head, "|" + "---|" * len(titles), *body]) if rows else ""
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def mib(size: float) -> str:
    return f"{size / (1 << 20):,.0f} MiB"


def seconds(duration: float | None) -> str:
    return "never" if duration is None else f"{duration:.1f} s"
