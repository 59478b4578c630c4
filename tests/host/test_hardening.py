"""The programs are built with the usual hardening."""

import re
import subprocess

import pytest

from harness import BUILD

MARKS = {
    "position-independent": r"Flags:.* PIE",
    "read-only relocations": r"GNU_RELRO",
    "immediate binding": r"BIND_NOW",
    "non-executable stack": r"GNU_STACK.* RW ",
    "stack protector": r"__stack_chk_fail",
    "fortified calls": r"__\w*printf_chk",
}


@pytest.mark.parametrize("program", ["ebb-agent", "ebbd", "ebbctl"])
def test_a_program_is_hardened(program):
    command = ["readelf", "--wide", "--segments", "--dynamic", "--dyn-syms", BUILD / program]
    headers = subprocess.check_output(command, text=True, env={"PATH": "/usr/bin"})
    assert [name for name, mark in MARKS.items() if not re.search(mark, headers)] == []
