"""The benchmarks' verdicts, and the page that shows them."""

import sys

import pytest

from harness import ROOT

sys.path.append(str(ROOT / "tests" / "bench"))

import record  # noqa: E402
from memory_trace import MemoryTrace  # noqa: E402
from results import Result, Target, target_list  # noqa: E402
from scenario import all_scenarios  # noqa: E402


@pytest.mark.parametrize("value, met", [(None, False), (89.99, False), (90, True), (110, True),
                                        (110.01, False), (float("nan"), False)])
def test_target_is_met_only_inside_its_limits(value, met):
    assert Target("size", value, "%", at_least=90, at_most=110).met == met


def test_result_survives_being_stored(tmp_path):
    result = Result([{"Method": "ebb"}], [Target("kills", 1, at_most=0)])
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == result
    assert "missed" in result.markdown()


def test_cases_of_one_target_share_a_line_and_keep_their_verdicts():
    targets = [Target("old: cost", 7, "%", at_most=5), Target("Kills", 0, at_most=0),
               Target("new: cost", 2, "%", at_most=5)]
    assert target_list(targets).splitlines() == [
        "- Cost, at most 5%: 7% (old) **missed**, 2% (new)", "- Kills, at most 0: 0"]


def test_time_over_a_limit_is_weighed_by_time_not_by_samples():
    trace = MemoryTrace([])
    trace.samples = [(0, 1), (1, 1), (2, 1), (8, 9), (10, 1)]
    assert trace.percent_above(5) == 60
    assert trace.percent_above(5, since=2) == 75


def test_page_shows_the_recorded_result_of_every_scenario():
    page = record.PAGE.read_text()
    assert [name for name in all_scenarios() if f"<!-- results: {name} -->" not in page] == []
    assert record.fill_in(page) == page, "run make bench-record"
