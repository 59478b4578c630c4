"""The fixtures and the failure reports of tests/vm."""

import runpy

from harness import ROOT

shared = runpy.run_path(str(ROOT / "tests/vm/conftest.py"))
globals().update({name: value for name, value in shared.items() if not name.startswith("__")})
