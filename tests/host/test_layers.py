"""The linter that holds the source to the architecture page."""

import subprocess
from pathlib import Path

import pytest

LAYERS = Path(__file__).resolve().parents[2] / "tools/layers"
SOUND = {
    "docs/architecture.md": "| `app/rules/` | Decides; pure | |\n"
                            "| `app/` | Runs | `app/rules/` |\n",
    "app/rules/rule.h": "",
    "app/parts.h": "void first(void);\nvoid second(void);\n",
    "app/first.c": '#include "app/parts.h"\n#include "app/rules/rule.h"\n'
                   "void first(void)\n{\n    second();\n}\n",
    "app/second.c": '#include "app/parts.h"\nvoid second(void)\n{\n}\n',
}


@pytest.mark.parametrize("change, complaint", [
    ({}, ""),
    ({"app/rules/rule.c": '#include "app/parts.h"\n'}, "does not allow for app/rules/"),
    ({"app/rules/rule.c": "#include <time.h>\n"}, "app/rules/ is pure"),
    ({"app/new/thing.c": ""}, "app/new/ has no row"),
    ({"app/a.c": '#include "app/b.h"\n', "app/b.c": '#include "app/a.h"\n'}, "form a cycle"),
    ({"app/second.c": "void second(void)\n{\n    first();\n}\n"}, "form a cycle"),
])
def test_layers(tmp_path, change, complaint):
    for name, text in {**SOUND, **change}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    result = subprocess.run([LAYERS, tmp_path], capture_output=True, text=True)
    assert result.returncode == bool(complaint) and complaint in result.stdout
