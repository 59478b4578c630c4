"""Config files as people save them, through the real programs."""

import re
import subprocess

import pytest

from harness import BUILD, GiB, wait_for
from harness.standins import StandIn, ebbd_with

CLEAN = {
    "ebbd": "[pool]\nsize = 3G\n[reclaim]\ncold_age = 90s\n",
    "ebb-agent": "[swap]\nzram_size = 3G\n[reclaim]\ncold_age = 90s\n",
}

SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 from Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "upper case": lambda text: text.upper().encode(),
    "indented": lambda text: text.replace("\n", "\n\t ").encode(),
    "quoted": lambda text: text.replace("3G", '"3G"').replace("90s", "'90s'").encode(),
    "trailing comments": lambda text: text.replace("\n", "  # why; see = [x]\n").encode(),
    "long comment in EUC-KR": lambda text: ("; " + "메모리 " * 500 + "\n" + text).encode("euc-kr"),
    "other units": lambda text: text.replace("3G", "3072 MiB").replace("90s", "1.5 min").encode(),
}


def print_config(program, path, content):
    path.write_bytes(content)
    return subprocess.run([BUILD / program, "--config", path, "--print-config"],
                          capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("program", CLEAN)
@pytest.mark.parametrize("form", SAVED)
def test_a_saved_file_reads_as_the_clean_one(tmp_path, program, form):
    clean = print_config(program, tmp_path / "clean", CLEAN[program].encode()).stdout
    assert "size = 3G\n" in clean and "\ncold_age = 90s\n" in clean
    assert print_config(program, tmp_path / "saved", SAVED[form](CLEAN[program])).stdout == clean


@pytest.mark.parametrize("program", CLEAN)
@pytest.mark.parametrize("right, wrong, message", [
    ("3G", "3", ":2: .*needs a unit"),
    ("3G", "1,5G", ":2: .*comma"),
    ("cold_age", "coldage", ":4: .*did you mean cold_age in \\[reclaim\\]"),
    ("90s", "90s\ncold_age = 5s", ":5: .*another value on line 4"),
])
def test_an_unclear_file_gets_one_line_with_the_place(tmp_path, program, right, wrong, message):
    path = tmp_path / "bad.conf"
    result = print_config(program, path, CLEAN[program].replace(right, wrong).encode())
    assert (result.returncode, result.stdout) == (1, "")
    assert re.fullmatch(f"{program}: {re.escape(str(path))}{message}.*\n", result.stderr)


def test_a_bad_reload_keeps_the_running_config():
    with ebbd_with({}, config=CLEAN["ebbd"]) as ebbd:
        ebbd.reload("[pool]\nsize = 5G\n[reclaim]\ncold_age = soon\n")
        wait_for(lambda: f"{ebbd.config_path}:4: " in ebbd.log())
        assert ebbd.status()["pool_bytes"] == 3 * GiB
        ebbd.reload("[pool]\nsize = 5G\n")
        wait_for(lambda: ebbd.status()["pool_bytes"] == 5 * GiB)


def test_bad_metadata_affects_only_its_guest_and_shows_in_status():
    policy = "<ebb:policy xmlns:ebb='urn:ebb:policy:1' floor='lots'/>"
    with ebbd_with({"bad": StandIn(metadata=policy), "good": StandIn()}, "--pool", "8G") as ebbd:
        ebbd.wait_for_state("bad", "bad-policy")
        ebbd.wait_for_state("good", "managed")
        assert "lots" in ebbd.ctl("status").stdout
