"""ebbctl top in a real terminal."""

import json
import re
from pathlib import Path

import pytest

from ctl_support import EBBCTL, CannedDaemon, guest_entry
from harness import MiB, wait_for
from terminal import Terminal

COLOUR = re.compile(r"\033\[(?:\d+;)*3[1-6]m")


@pytest.fixture
def daemon(tmp_path):
    with CannedDaemon(tmp_path) as started:
        yield started


def top(daemon, *flags, interval="100ms", **terminal):
    return Terminal(EBBCTL, "--socket", daemon.path, "top", "--interval", interval, *flags,
                    **terminal)


def names(terminal):
    return re.findall(r"^[ >!](\w+) +(?:un)?managed", terminal.text(), re.MULTILINE)


def test_80_columns_hold_every_figure_and_every_reason_of_a_few_guests(daemon):
    with top(daemon) as terminal:
        terminal.wait_for(
            " GUEST  STATE       SIZE   HOST   WSET   COLD  SAVED  REREAD  STALL  HISTORY\n",
            f" web    managed     768M   800M   400M    40M   300M    0.1%   4.1%  {'█' * 11}\n"
            "  └ grow 512M -> 768M: stalled 4.1% > 0.5% (0s ago)\n")


def test_short_of_rows_each_guest_has_one_and_the_selected_guest_its_whole_reason(daemon):
    with top(daemon, height=15) as terminal:
        terminal.wait_for(
            "1.5G of 2G (75%), roomy", "█▒",
            " GUEST STATE      HOST  WSET  COLD SAVED REREAD STALL HISTORY  LAST DECISION\n",
            " web   managed    800M  400M   40M  300M   0.1%  4.1% ████████ grow 512M -> 768…\n")
        assert COLOUR.search(terminal.text(escapes=True))
        terminal.press("Down")
        terminal.wait_for(">web", "grow 512M -> 768M: stalled 4.1% > 0.5% (0s ago)")
        terminal.press("q")
        assert terminal.exit_status() == 0
        wait_for(lambda: "GUEST" not in terminal.text())


@pytest.mark.parametrize("environment", [{"NO_COLOR": "1"}, {"TERM": "vt100"}])
def test_it_reads_without_colour_and_without_unicode(daemon, environment):
    with top(daemon, LANG="C", **environment) as terminal:
        screen = terminal.wait_for("##=...", "# in use 1.4G   = cold 80M   . free 500M", ">db",
                                   "4.1%  ########", "q quit")
        assert screen.isascii()
        assert not COLOUR.search(terminal.text(escapes=True))


def test_keys_sort_and_unknown_figures_stay_last(daemon):
    with top(daemon, "--sort", "host") as terminal:
        wait_for(lambda: names(terminal) == ["web", "db", "win"])
        terminal.press("r")
        wait_for(lambda: names(terminal) == ["win", "db", "web"])
        terminal.press("Right", "r")
        terminal.wait_for("by WSET, reversed")
        wait_for(lambda: names(terminal) == ["db", "web", "win"])
        terminal.press("<", "<", "<", "<", "<")
        terminal.wait_for("by STALL")


def test_a_resize_is_followed_at_once(daemon):
    with top(daemon, interval="1h", COLUMNS="80", LINES="24") as terminal:
        terminal.wait_for("  └ grow 512M")
        terminal.resize(140, 40)
        terminal.wait_for("█  grow 512M -> 768M: stalled 4.1% > 0.5%\n")
        wait_for(lambda: "q quit" in terminal.text().splitlines()[39])
        terminal.resize(42, 9)
        terminal.wait_for(" GUEST  HOST  WSET SAVED REREAD STALL\n", "q quit")
        for size in ((2, 2), (12, 5), (80, 24)):
            terminal.resize(*size)
            terminal.press("j")
        terminal.wait_for("  └ grow 512M", ">win")


def test_history_follows_host_memory_and_the_selection_follows_its_guest(daemon):
    with top(daemon, "--sort", "host", width=150) as terminal:
        terminal.wait_for(">web", "██")
        daemon.status["guests"][1]["host_bytes"] = 50 * MiB
        terminal.wait_for("█▁▁", ">web", "3/3")
        daemon.status["guests"] = []
        terminal.wait_for("No guest is running", "0/0")


def test_a_thousand_guests_scroll(daemon):
    daemon.status["guests"] = [guest_entry(f"vm{number}", 300) for number in range(1, 1001)]
    with top(daemon, interval="1h") as terminal:
        terminal.wait_for(">vm1 ", " vm2 ", "1/1000")
        terminal.press("End", "Up")
        terminal.wait_for(">vm999 ", " vm1000 ", "999/1000")
        terminal.press("Home", "NPage")
        terminal.wait_for(">vm14 ", "14/1000")


def test_warnings_and_hostile_names_stay_on_their_lines(daemon):
    daemon.status["guests"][2].update(name="x\033[2J" + "数" * 60, warnings=["bad policy; mend it"])
    with top(daemon) as terminal:
        terminal.wait_for("!x\\x1b[2J", ">db")
        terminal.press("End")
        terminal.wait_for("bad policy; mend it", "Pool")


def test_it_outlives_the_daemon_and_says_so(daemon):
    with top(daemon) as terminal:
        terminal.wait_for(">db")
        daemon.path.rename(daemon.path.with_name("away"))
        terminal.wait_for("Not live: ebbd is not running", ">db")
        daemon.path.with_name("away").rename(daemon.path)
        wait_for(lambda: "Not live" not in terminal.text())


def test_ctrl_c_gives_the_terminal_back(daemon):
    with top(daemon) as terminal:
        terminal.wait_for(">db")
        terminal.press("C-c")
        terminal.exit_status()
        wait_for(lambda: "GUEST" not in terminal.text())


def test_it_ends_with_its_terminal_even_if_it_ignores_the_hangup(daemon):
    with Terminal("/usr/bin/env", "--ignore-signal=HUP", EBBCTL, "--socket", daemon.path,
                  "top") as terminal:
        terminal.wait_for(">db")
        program = Path(f"/proc/{terminal.pid}/exe")
        terminal.hang_up()
        wait_for(lambda: not program.exists())


@pytest.mark.parametrize("kind", ["dumb", "no-such-terminal"])
def test_a_terminal_that_cannot_be_drawn_on_gets_the_fix(daemon, kind):
    with top(daemon, TERM=kind, width=200) as terminal:
        assert terminal.exit_status() == 1
        terminal.wait_for("cannot draw on this kind of terminal; set TERM")


def test_json_is_a_line_for_each_update(daemon):
    output = daemon.ctl("top", "--json", "--interval", "100ms", "--count", "3").stdout
    assert [json.loads(line) for line in output.splitlines()] == [daemon.status] * 3
