"""Fixtures for the tests of ebbd on libvirt's test driver."""

from collections.abc import Iterator

import pytest

from harness import MiB, wait_for
from harness.fleet import Fleet, FullGuest


@pytest.fixture(scope="module", name="shared_fleet")
def shared_fleet_fixture() -> Iterator[Fleet]:
    with Fleet() as opened:
        yield opened


@pytest.fixture(name="fleet")
def fleet_fixture(shared_fleet: Fleet) -> Iterator[Fleet]:
    yield shared_fleet
    for controller in shared_fleet.controllers:
        print(controller.log())
    shared_fleet.clear()


def wait_for_size(guest: FullGuest, mib: int) -> None:
    wait_for(lambda: abs(guest.size() - mib * MiB) < MiB, what=f"a size of {mib} MiB")
