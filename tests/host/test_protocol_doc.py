"""docs/protocol.md is held to proto/messages.h."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HEADER = (ROOT / "proto/messages.h").read_text()
PAGE = (ROOT / "docs/protocol.md").read_text()


def test_the_table_of_figures_matches_the_header():
    figures = re.findall(r'X\((\w+), (GAUGE|COUNTER),[\s\\]*"(.*?)"\)', HEADER)
    wanted = {f"| `{name}` | {kind.lower()} | {text} |" for name, kind, text in figures}
    found = set(re.findall(r"^\| `\w+` \| (?:gauge|counter) \|.*$", PAGE, re.MULTILINE))
    assert wanted
    assert found == wanted, "\n".join(["add:", *(wanted - found), "remove:", *(found - wanted)])


def test_every_command_and_event_is_described():
    names = re.findall(r'#define \w+ "(__ebb_\w+)"', HEADER)
    assert names
    assert [name for name in names if f"| `{name}` |" not in PAGE] == []
