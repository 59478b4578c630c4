"""Writes the reference of settings from what the daemons print for --print-defaults.

usage: reference.py man TEMPLATE CONF         prints the scdoc source of one file's man page
       reference.py markdown PAGE CONF...     prints PAGE with its tables of settings renewed
"""

import itertools
import re
import sys
from pathlib import Path
from typing import Iterator, NamedTuple

PROGRAMS = {"agent.conf": "ebb-agent", "ebbd.conf": "ebbd"}


class Setting(NamedTuple):
    section: str
    key: str
    default: str
    help: str


def read_settings(text: str) -> Iterator[Setting]:
    """A setting is a commented-out assignment, below the comment that explains it."""
    section = ""
    comment: list[str] = []
    for line in text.splitlines():
        if line.startswith("# "):
            comment.append(line[2:])
            continue
        if header := re.fullmatch(r"\[(\w+)\]", line):
            section = header[1]
        elif assignment := re.fullmatch(r"#(\w+) = ?(.*)", line):
            yield Setting(section, assignment[1], assignment[2], " ".join(comment))
        elif line not in ("", "#"):
            raise ValueError(f"--print-defaults has a line of an unknown kind: {line}")
        comment = []


def sections(conf: Path) -> Iterator[tuple[str, Iterator[Setting]]]:
    return itertools.groupby(read_settings(conf.read_text()), lambda setting: setting.section)


def scdoc_text(text: str) -> str:
    return re.sub(r"([\\*_])", r"\\\1", text)


def man_page(template: str, conf: Path) -> str:
    blocks = []
    for section, settings in sections(conf):
        blocks.append(f"## [{scdoc_text(section)}]")
        for setting in settings:
            default = scdoc_text(setting.default or "(empty)")
            blocks.append(f"*{setting.key}* = {default}\n\t{scdoc_text(setting.help)}")
    return (
        template.replace("@PROGRAM@", PROGRAMS[conf.name])
        .replace("@FILE@", conf.name)
        .replace("@SETTINGS@", "\n\n".join(blocks))
    )


def markdown_tables(conf: Path) -> str:
    lines = []
    for section, settings in sections(conf):
        lines += ["", f"| `[{section}]` | Default | Meaning |", "|---|---|---|"]
        for setting in settings:
            default = f"`{setting.default}`" if setting.default else "empty"
            meaning = re.sub(r"([|<*])", r"\\\1", setting.help)
            lines.append(f"| `{setting.key}` | {default} | {meaning} |")
    return "\n".join(lines) + "\n\n"


def markdown_page(page: str, confs: list[Path]) -> str:
    for conf in confs:
        begin, end = f"<!-- `make docs` writes {conf.name} here -->\n", f"<!-- {conf.name} ends -->"
        start = page.index(begin) + len(begin)
        page = page[:start] + markdown_tables(conf) + page[page.index(end, start):]
    return page


def main(arguments: list[str]) -> None:
    if len(arguments) < 3 or arguments[0] not in ("man", "markdown"):
        sys.exit(__doc__)
    source, *confs = map(Path, arguments[1:])
    if arguments[0] == "man":
        sys.stdout.write(man_page(source.read_text(), confs[0]))
    else:
        sys.stdout.write(markdown_page(source.read_text(), confs))


if __name__ == "__main__":
    main(sys.argv[1:])
