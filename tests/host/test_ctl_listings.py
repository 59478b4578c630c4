"""What status, explain, reserve and heat print, and what every mistake is told."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from ctl_support import EBBCTL, CannedDaemon, assert_one_line, ebbctl, guest_entry
from harness import GiB, MiB
from terminal import Terminal


@pytest.fixture
def daemon(tmp_path):
    with CannedDaemon(tmp_path) as started:
        yield started


def test_status_in_a_pipe_has_one_line_for_each_guest_and_a_dash_for_the_unknown(daemon):
    assert daemon.ctl("status", LANG="C").stdout.splitlines() == [
        f"Pool [{'#' * 36}=={'.' * 12}] 1.5G of 2G (75%), roomy",
        "      # in use 1.4G   = cold 80M   . free 500M",
        "      saved 600M   headroom 580M   cold age 1min",
        "",
        "GUEST  STATE       SIZE   HOST   WSET   COLD  SAVED  REREAD  STALL  LAST DECISION",
        "db     managed     768M   400M   200M    40M   300M    0.1%     0%  "
        "lease: cold age 1min (3s ago)",
        "web    managed     768M   800M   400M    40M   300M    0.1%   4.1%  "
        "grow 512M -> 768M: stalled 4.1% > 0.5% (0s ago)",
        "win    unmanaged   256M   300M      -      -      -       -      -  -",
    ]


def test_status_at_80_columns_keeps_every_figure_and_the_whole_reason(daemon):
    with Terminal(EBBCTL, "--socket", daemon.path, "status") as terminal:
        assert terminal.exit_status() == 0
        terminal.wait_for("web    managed     768M   800M   400M    40M   300M    0.1%   4.1%\n"
                          "  └ grow 512M -> 768M: stalled 4.1% > 0.5% (0s ago)\n")
        assert "\033[32m" in terminal.text(escapes=True)


def test_status_json_is_what_the_daemon_gave(daemon):
    assert json.loads(daemon.ctl("status", "--json").stdout) == daemon.status


@pytest.mark.parametrize("arguments, names", [
    (["--sort", "host"], ["web", "db", "win"]),
    (["--sort", "returned"], ["db", "web", "win"]),
    (["--sort=STALL"], ["web", "db", "win"]),
    (["win", "UUID-OF-DB"], ["db", "win"]),
])
def test_status_sorts_and_selects(daemon, arguments, names):
    guests = json.loads(daemon.ctl("--json", "status", *arguments).stdout)["guests"]
    assert [guest["name"] for guest in guests] == names


def test_status_shows_warnings_a_dry_run_and_an_exceeded_pool(daemon):
    daemon.status.update(dry_run=True, would_save_bytes=GiB, used_bytes=3000 * MiB, free_bytes=0,
                         reserved_bytes=GiB, warnings=["the floors do not fit; lower one"])
    daemon.status["guests"][0]["warnings"] = ["floor='x' is bad; mend it"]
    output = daemon.ctl("status").stdout
    for part in ("(150%)", "dry run: would save 1G", "reserved 1G",
                 "! the floors do not fit; lower one", "! db: floor='x' is bad; mend it"):
        assert part in output


def test_names_stay_text_and_wide_ones_keep_the_columns(daemon):
    daemon.status["guests"] = [guest_entry("a\033[2J\n", 100, warnings=["\033]0;x\a"]),
                               guest_entry("数据库", 100)]
    output = daemon.ctl("status").stdout
    assert "\033" not in output and "\a" not in output
    assert "a\\x1b[2J\\x0a  managed" in output
    assert "数据库        managed" in output


@pytest.mark.parametrize("reply", [{}, [], {"guests": [None, 7, {"name": 1, "warnings": [None]}]}])
@pytest.mark.parametrize("command", ["status", "explain db", "heat db", "reserve 1G"])
def test_a_reply_of_any_shape_is_survived(daemon, command, reply):
    daemon.replies[f"__ebb_{command.split()[0]}"] = reply
    assert daemon.ctl(*command.split()).returncode == 0


def test_explain_gives_inputs_rule_and_result_in_their_units(daemon):
    daemon.replies["__ebb_explain"] = {"name": "web", "state": "managed", "decisions": [{
        "time_us": 3_723_000_000, "age_us": 90_500_000, "reason": "stall",
        "summary": "grow 512M -> 768M", "rule": "A stalling guest grows in one step.",
        "inputs": {"stall_ppm": 41_000, "gain_bytes_per_s": 2 * MiB, "shares": 1000},
        "result": {"step": "none", "size_bytes": 768 * MiB, "cold_age_us": 60_000_000}}]}
    assert daemon.ctl("explain", "web", "--limit", "2").stdout.splitlines()[2:] == [
        "01:02:03  grow 512M -> 768M (90s ago)",
        "  inputs  stall 4.1%, gain 2M/s, shares 1000",
        "  rule    stall: A stalling guest grows in one step.",
        "  result  step none, size 768M, cold age 1min",
    ]
    assert daemon.requests[-1]["arguments"] == {"guest": "web", "limit": 2}


def test_reserve_passes_its_terms_and_reports_the_room(daemon):
    daemon.replies["__ebb_reserve"] = {"reserved_bytes": 3 * GiB, "hold_us": 300_000_000}
    result = daemon.ctl("reserve", "2GiB", "--hold", "5min", "--timeout", "10s")
    assert result.stdout == "2G is free, and held for 5min (3G is reserved in all).\n"
    assert daemon.requests[-1]["arguments"] == {
        "bytes": 2 * GiB, "hold_us": 300_000_000, "timeout_us": 10_000_000}


def test_heat_asks_for_a_list_or_a_file_and_prints_names_safely(daemon):
    hot = {"path": "/data/\033[2Jhot\x9b", "temperature": 90, "cached_bytes": MiB}
    daemon.replies["__ebb_heat"] = {"hottest": [hot], "coldest": []}
    assert "/data/\\x1b[2Jhot" in daemon.ctl("heat", "db").stdout
    output = daemon.ctl("heat", "db", "/a b", "--json").stdout
    assert output.isascii() and json.loads(output)["hottest"] == [hot]
    assert [request["arguments"] for request in daemon.requests] == [
        {"guest": "db", "limit": 10}, {"guest": "db", "path": "/a b"}]


@pytest.mark.parametrize("line, parts", [
    ("", ["no command", "status"]),
    ("stats", ["unknown command 'stats'", "status"]),
    ("status --frob", ["unknown option '--frob'", "--help"]),
    ("status -xy", ["unknown option '-x'", "--help"]),
    ("status --socket", ["--socket lacks its value", "--socket PATH"]),
    ("status --socket=", ["--socket is empty", "PATH"]),
    ("status --json=1", ["--json takes no value"]),
    ("status --strict", ["status does not take --strict", "ebbctl status --help"]),
    ("status --sort age", ["no such column", "stall"]),
    ("top --interval 1ms", ["--interval '1ms'", "100ms"]),
    ("top web", ["too many", "'ebbctl top'"]),
    ("explain", ["too few", "ebbctl explain GUEST"]),
    ("explain db --limit 0", ["--limit '0'", "from 1"]),
    ("heat db data/file", ["relative", "full path"]),
    ("reserve lots", ["bad size 'lots'", "512M"]),
    ("reserve 2", ["bad size '2'", "unit"]),
    ("reserve 2K", ["bad size '2K'", "2G"]),
    ("reserve -2G", ["negative", "minus"]),
    ("reserve 1G --hold soon", ["--hold 'soon'", "90s"]),
    ("set db floor", ["not KEY=VALUE", "floor=512M"]),
    ("set db flor=1G", ["no such key", "floor"]),
    ("set db floor=1Q", ["floor='1Q'", "512M"]),
    ("set db mode=on", ["mode='on'", "never-inflate"]),
])
def test_a_wrong_command_line_gets_one_line_and_reaches_nobody(daemon, line, parts):
    assert_one_line(daemon.ctl(*line.split()), 2, *parts)
    assert daemon.requests == []


@pytest.mark.parametrize("command", ["status", "top", "explain db", "heat db", "reserve 1G"])
def test_a_missing_daemon_gets_one_line(tmp_path, command):
    assert_one_line(ebbctl("--socket", tmp_path / "none", *command.split()), 1,
                    "ebbd is not running", "systemctl start ebbd")


def test_a_daemon_that_refuses_or_hangs_up_gets_one_line(daemon):
    daemon.replies.update(__ebb_reserve="only 1G could be freed;\nlower a floor", __ebb_heat=None)
    assert_one_line(daemon.ctl("reserve", "2G"), 1, "only 1G could be freed")
    assert_one_line(daemon.ctl("heat", "db"), 1, "cannot talk to ebbd", "journalctl")
    assert_one_line(daemon.ctl("status", "mail"), 1, "no running guest 'mail'", "ebbctl status")
    assert_one_line(daemon.ctl("top"), 1, "needs a terminal", "ebbctl status")


def test_a_socket_without_permission_gets_one_line():
    # Root passes any permission check, and another user may be unable to reach the build.
    with tempfile.TemporaryDirectory() as directory, CannedDaemon(Path(directory)) as daemon:
        os.chmod(directory, 0o755)
        daemon.path.chmod(0)
        result = subprocess.run([shutil.copy(EBBCTL, directory), "--socket", daemon.path, "status"],
                                user="nobody" if os.geteuid() == 0 else None, text=True,
                                capture_output=True, check=False)
    assert_one_line(result, 1, "no permission", "run as root")


def test_output_that_cannot_be_written_is_a_failure(daemon):
    with open("/dev/full", "w") as full:
        result = subprocess.run([EBBCTL, "--socket", daemon.path, "top", "--json"], stdout=full,
                                stderr=subprocess.PIPE, text=True, timeout=60, check=False)
    assert result.returncode == 1 and "cannot write the output" in result.stderr


def test_explain_shows_what_the_guest_would_lose_and_gain_at_other_sizes(daemon):
    daemon.replies["__ebb_explain"] = {"name": "db", "host_bytes": GiB, "curve": [
        {"host_bytes": 768 * MiB, "loss_ppm": 120_000}, {"host_bytes": GiB, "gain_ppm": 0},
        {"host_bytes": 1536 * MiB, "gain_ppm": 31_000}]}
    assert daemon.ctl("explain", "db").stdout.splitlines()[-3:] == [
        "  768M    12% of its time more", "  1G      now", "  1.5G    3.1% of its time less"]
