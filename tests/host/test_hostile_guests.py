"""The real ebbd against guests that abuse their channel. `make bench ONLY=hostile` has the CPU."""

import json
import re
import subprocess
import time

import pytest

from harness import GiB, KiB, MiB, holds_for, wait_for
from harness.hostile import MISBEHAVIOURS
from harness.standins import IDLE_REPORT, SIZE, StandIn, ebbd_with, peak_memory

BYTES_PER_S = 128 * KiB
BUFFERED_BYTES = 512 * KiB  # the burst, and what the socket holds
CONTROLS = "\x1b]0;owned\x07\r\nebb_pool_bytes 1\n\"\\\u202e\x9b"
FIGURES = [*(name for name in IDLE_REPORT if name.endswith(("_bytes", "_ppm", "_us"))),
           "balloon_bytes", "cold_bytes", "wanted_bytes", "gain_bytes_per_s", "reclaimed_bytes"]
ABSURD = {"negative": -1, "huge": 2**63 - 1, "beyond": 2**64, "fraction": 0.5, "text": "1"}


class TestAbuse:
    @pytest.fixture(scope="class")
    def siege(self):
        guests = {name: StandIn(misbehave) for name, misbehave in MISBEHAVIOURS.items()}
        guests["honest"] = StandIn()
        start = time.monotonic()
        with ebbd_with(guests, "--pool", "64G") as ebbd:
            yield ebbd, guests, start

    def test_an_honest_guest_is_still_heard_and_leased(self, siege):
        ebbd, guests, _ = siege
        guests["honest"].report["working_set_bytes"] = 123 * MiB
        ebbd.reload({"reclaim": {"cold_age": "77s"}})
        wait_for(lambda: ebbd.guest("honest")["working_set_bytes"] == 123 * MiB)
        wait_for(lambda: guests["honest"].lease.get("cold_age_us") == 77_000_000)
        wait_for(lambda: ebbd.guest("honest")["state"] == "managed")

    def test_no_guest_is_read_faster_than_the_stated_rate(self, siege):
        _, guests, start = siege
        wait_for(lambda: guests["endless-string"].sent_bytes > BUFFERED_BYTES + 2 * BYTES_PER_S)
        sent = {name: guest.sent_bytes / guest.connections for name, guest in guests.items()}
        allowed = BUFFERED_BYTES + BYTES_PER_S * (time.monotonic() - start)
        assert {name: size for name, size in sent.items() if size > allowed} == {}

    def test_a_guest_that_hangs_up_is_retried_at_a_pace(self, siege):
        _, guests, start = siege
        wait_for(lambda: guests["hangs-up"].connections >= 3)
        assert guests["hangs-up"].connections <= time.monotonic() - start + 2

    def test_malformed_input_is_counted_and_not_logged(self, siege):
        ebbd, guests, _ = siege
        wait_for(lambda: ebbd.metrics()['ebb_guest_bad_messages_total{domain="noise"}'] > 100)
        assert ebbd.metrics()['ebb_guest_bad_messages_total{domain="honest"}'] == 0
        assert len(ebbd.log().splitlines()) < 10 * len(guests)

    def test_memory_stays_bounded(self, siege):
        assert peak_memory(siege[0]) < 48 * MiB


def test_absurd_figures_are_unknown_and_charge_the_pool_nothing():
    guests = {name: StandIn(**dict.fromkeys(FIGURES, value), idle_bytes=[value] * 99)
              for name, value in ABSURD.items()}
    with ebbd_with({**guests, "honest": StandIn()}, "--pool", "64G") as ebbd:
        wait_for(lambda: ebbd.status()["used_bytes"] == (len(guests) + 1) * SIZE // 2)
        for name in guests:
            entry = ebbd.guest(name)
            assert not entry.keys() & {"working_set_bytes", "cold_bytes", "stall_ppm"}, name
            assert entry["size_bytes"] == SIZE
        assert ebbd.status()["cold_bytes"] == 0
        assert ebbd.guest("honest")["working_set_bytes"] == IDLE_REPORT["working_set_bytes"]


def test_a_guests_text_stays_text_everywhere():
    guest = StandIn(**dict.fromkeys(("engine", "engine_reason", "agent_version", "activity"),
                                    CONTROLS))
    guest.heat = {"hottest": [{"path": CONTROLS, "temperature": CONTROLS}], "coldest": CONTROLS}
    with ebbd_with({"g": guest}, "--pool", "64G", "--verbose") as ebbd:
        commands = (["status"], ["status", "g"], ["status", "--json"], ["explain", "g"],
                    ["heat", "g"], ["heat", "g", "--json"])
        outputs = [ebbd.ctl(*command).stdout for command in commands]
        page = ebbd.scrape()
        for output in (*outputs, page, ebbd.log()):
            assert output.replace("\n", "").isprintable(), output
            assert "\nebb_pool_bytes 1\n" not in output
        assert "owned" in outputs[4] and "owned" in json.dumps(ebbd.guest("g")["report"])
        assert ebbd.metrics()["ebb_pool_bytes"] == 64 * GiB
        subprocess.run(["promtool", "check", "metrics"], input=page, text=True, check=True)


def test_a_liar_is_granted_no_more_than_an_honest_guest_with_equal_shares():
    full = {"free_bytes": SIZE // 2, "gain_bytes_per_s": 20 * MiB, "wanted_bytes": 400 * MiB,
            "working_set_bytes": 900 * MiB, "stall_ppm": 20_000}
    lies = {"gain_bytes_per_s": 500 * GiB, "wanted_bytes": 500 * GiB, "stall_ppm": 1_000_000,
            "working_set_bytes": 500 * GiB}
    guests = {"honest": StandIn(**full), "liar": StandIn(**{**full, **lies})}

    with ebbd_with(guests, "--pool", "1200M", "--dry-run") as ebbd:
        def is_fair():
            honest, liar = (entry["grant_bytes"] for entry in ebbd.status()["guests"])
            return liar <= 600 * MiB and liar <= honest + MiB

        wait_for(lambda: ebbd.status()["pressure"] == "contended" and is_fair())
        assert holds_for(is_fair, 2)


def test_a_guest_that_says_it_can_evict_nothing_is_named_with_what_that_wins_it():
    full = {"free_bytes": SIZE // 2, "gain_bytes_per_s": 20 * MiB, "wanted_bytes": 400 * MiB}
    guests = {"honest": StandIn(**full), "liar": StandIn(**full, pinned_bytes=SIZE)}

    with ebbd_with(guests, "--pool", "900M", "--dry-run") as ebbd:
        wait_for(lambda: ebbd.guest("liar")["decision"]["reason"] == "unevictable")
        assert "above its share" in ebbd.guest("liar")["warnings"][0]
        assert re.search(r"liar: .* above its share, which it says it cannot evict", ebbd.log())
        assert ebbd.metrics()['ebb_guest_excess_bytes{domain="liar"}'] > 50 * MiB
        assert ebbd.guest("honest")["excess_bytes"] == 0
