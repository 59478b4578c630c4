"""Every kind of memory on every kernel. The manual's table of guests is what must come out."""

import contextlib
import re
import signal

import pytest

from harness import ALL_KERNELS, ROOT, KiB, Spec, holds_for, wait_for
from kinds import KINDS, Sample

DAMON_STAT = "/sys/module/damon_stat/parameters/enabled"


def promised(kernel):
    table = (ROOT / "docs/limits.md").read_text().partition("| Cold memory |")[2].split("\n\n")[0]
    rows = [re.findall(r"\| ([^|]+?) (?=\|)", line) for line in table.splitlines()[2:]]
    return {row[0]: row[1 + ALL_KERNELS.index(kernel)] for row in rows}


@pytest.mark.parametrize("kernel", ALL_KERNELS)
def test_each_kind_does_what_the_manual_says_and_nothing_in_use_goes(host, kernel):
    sample = Sample(host, kernel, KINDS)
    with contextlib.suppress(TimeoutError):
        wait_for(lambda: sample.fates() == promised(kernel), 90, interval=2)
    holds_for(lambda: sample.fates() == promised(kernel), 10, interval=2)
    assert sample.fates() == promised(kernel)
    assert sample.read_again_bytes() < 512 * KiB
    assert sample.guest.vmstat()["pswpin"] * 4 < 2048


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_damons_statistics_are_paused_and_put_back_even_after_a_crash(host, number):
    guest = host.boot(Spec(kernel="newest"))
    assert guest.read(DAMON_STAT) == "Y"
    guest.agent.start()
    assert "damon" in guest.report()["engine"] and guest.read(DAMON_STAT) == "N"
    guest.agent.stop(number)
    if number == signal.SIGKILL:
        guest.agent.start({"damon": {"enabled": "no"}})
        guest.report()
    assert guest.read(DAMON_STAT) == "Y"
