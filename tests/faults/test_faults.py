"""Faults in the middle of a squeeze. All cases share two guests."""

import subprocess

import pytest

from faults import FAULTS
from harness import Ebbd
from squeeze import Squeeze

spoilt: list[str] = []


@pytest.fixture(scope="module")
def shared_squeeze(module_host):
    squeeze = Squeeze(module_host)
    squeeze.wait_until_normal()
    return squeeze


@pytest.fixture
def squeeze(shared_squeeze, request):
    """After one failure the guests are in no known state, and the other cases would time out."""
    if spoilt:
        pytest.skip(f"{spoilt[0]} failed, and left the shared guests unfit")
    failures = request.session.testsfailed
    yield shared_squeeze
    if request.session.testsfailed > failures:
        spoilt.append(request.node.name)


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_all_is_normal_again_after(squeeze, fault):
    fault(squeeze)
    squeeze.wait_until_normal()
    squeeze.check_unharmed()


def test_second_ebbd_on_the_same_libvirt_refuses_to_start(squeeze):
    second = Ebbd(squeeze.host.uri, squeeze.host.directory, [], "")
    result = subprocess.run(second.command(), capture_output=True, text=True, timeout=60)
    assert result.returncode != 0
    assert "another ebbd" in result.stderr.splitlines()[-1]
    squeeze.check_bystander_is_managed()
    squeeze.wait_until_normal()
