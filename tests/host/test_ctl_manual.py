"""ebbctl's man page and the list of doctor's checks are held to the program."""

import re
import subprocess

import pytest

from ctl_support import ebbctl
from harness import ROOT

PAGE = (ROOT / "docs/man/ebbctl.1.scd").read_text()
SECTIONS = {heading.split()[0]: (heading, text) for heading, text in
            re.findall(r"^##? (.*)\n((?:(?!#).*\n)*)", PAGE, re.M)}
COMMANDS = [name for name in SECTIONS if name.islower()]


def options_in_help(*command):
    text = ebbctl(*command, "--help").stdout
    return set(re.findall(r"^ +((?:-\w, )?--[\w-]+(?: [A-Z]{3,})?) ", text, re.M))


def options_in_page(section):
    lines = re.findall(r"^\*-.*(?=\n\t)", SECTIONS[section][1], re.M)
    return {re.sub(r"[*_]", "", line) for line in lines}


def test_the_page_compiles():
    subprocess.run(["scdoc"], input=PAGE, text=True, stdout=subprocess.DEVNULL, check=True)


def test_the_page_has_every_command_with_its_arguments():
    rows = re.findall(r"^\| (?:problem|warning|note) \|.*",
                      (ROOT / "docs/troubleshooting.md").read_text(), re.M)
    listed = re.findall(r"`([\w-]+)`", "".join(rows))
    assert listed and set(listed) == set(checks)
