"""The control socket and the metrics server, against clients that they should not trust."""

import contextlib
import grp
import os
import socket
import stat
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest

from harness import Channel, ChannelError, GiB, MiB, wait_for
from harness.standins import StandIn, ebbd_with, peak_memory

NOBODY = 65534
MANY = 400  # above both servers' limits, and below the usual limit on open files
CONNECT = "import socket, sys; sys.exit(socket.socket(socket.AF_UNIX).connect_ex(sys.argv[1]))"


@pytest.fixture(scope="module")
def ebbd():
    with ebbd_with({f"g{i}": StandIn() for i in range(20)}, "--pool", "64G") as running:
        yield running


@pytest.fixture
def clients():
    with contextlib.ExitStack() as stack:
        yield stack


def open_files(ebbd):
    return len(list(Path(f"/proc/{ebbd.process.pid}/fd").iterdir()))


def metrics_client(ebbd, clients, request):
    host, port = ebbd.metrics_address.split(":")
    client = clients.enter_context(socket.socket())
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    client.settimeout(60)
    client.connect((host, int(port)))
    with contextlib.suppress(ConnectionError):
        client.sendall(request)
    return client


def can_connect(ebbd, groups):
    """As another user. The directories are opened, so that the socket's own mode decides."""
    for directory in (ebbd.directory, ebbd.directory.parent):
        directory.chmod(0o755)
    command = [sys.executable, "-I", "-c", CONNECT, ebbd.socket]
    return subprocess.run(command, user=NOBODY, group=NOBODY, extra_groups=groups,
                          cwd="/").returncode == 0


def test_the_socket_is_its_owners_alone(ebbd):
    assert stat.S_IMODE(ebbd.socket.stat().st_mode) == 0o600
    if os.geteuid() == 0:
        assert not can_connect(ebbd, [0])


def test_a_configured_group_gets_in_and_nobody_else():
    group = grp.getgrnam("adm") if os.geteuid() == 0 else grp.getgrgid(os.getegid())
    with ebbd_with({}, config={"control": {"group": group.gr_name}}) as ebbd:
        status = ebbd.socket.stat()
        assert (stat.S_IMODE(status.st_mode), status.st_gid) == (0o660, group.gr_gid)
        if os.geteuid() == 0:
            assert can_connect(ebbd, [group.gr_gid])
            assert not can_connect(ebbd, [])


@pytest.mark.parametrize("junk", [b"{]", b"GET / HTTP/1.1", b'["' + b"x" * 100_000, b"[" * 1000],
                         ids=["malformed", "http", "long", "deep"])
def test_junk_on_the_control_socket_gets_an_error_and_the_next_request_works(ebbd, junk):
    with Channel(str(ebbd.socket)) as client:
        client.send(junk + b"\n")
        assert client.reply()["error"]["class"] == "GenericError"
        assert client.call("__ebb_status")["pool_bytes"] == 64 * GiB


@pytest.mark.parametrize("command, arguments", [
    ("__ebb_reserve", {}),
    ("__ebb_reserve", {"bytes": -1}),
    ("__ebb_reserve", {"bytes": 2**63 - 1, "timeout_us": 1}),
    ("__ebb_explain", {"guest": ["g0"]}),
    ("__ebb_heat", {"guest": "\x1b[2J"}),
])
def test_unfit_arguments_are_refused_and_change_nothing(ebbd, command, arguments):
    with Channel(str(ebbd.socket)) as client:
        with pytest.raises(ChannelError) as refusal:
            client.call(command, **arguments)
        assert str(refusal.value).isprintable()
        assert client.call("__ebb_status")["reserved_bytes"] == 0


def test_idle_control_clients_lock_nobody_out(ebbd, clients):
    before = open_files(ebbd)
    for _ in range(MANY):
        clients.enter_context(Channel(str(ebbd.socket)))
    assert len(ebbd.status()["guests"]) == 20
    assert open_files(ebbd) < before + 100


@pytest.mark.parametrize("request_bytes", [
    b"",
    b"GET /metrics HTTP/1.1\r\nHost: x\r\nX-Slow: ",
    b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n",
], ids=["silent", "unfinished", "never-reading"])
def test_many_slow_clients_do_not_stop_a_scrape(ebbd, clients, request_bytes):
    before = open_files(ebbd)
    for _ in range(MANY):
        metrics_client(ebbd, clients, request_bytes)
    assert ebbd.metrics()["ebb_pool_bytes"] == 64 * GiB
    assert len(ebbd.status()["guests"]) == 20
    wait_for(lambda: open_files(ebbd) < before + 150)
    clients.close()
    wait_for(lambda: open_files(ebbd) <= before)


@pytest.mark.parametrize("request_bytes", [
    b"\x16\x03\x01\xff\x00 \r\n\r\n",
    b"GET /" + b"a" * 100_000 + b" HTTP/1.1\r\n\r\n",
    b"GET /metrics HTTP/1.1\r\n" + b"A: b\r\n" * 20_000 + b"\r\n",
], ids=["binary", "long-path", "many-headers"])
def test_a_malformed_http_request_gets_no_page(ebbd, clients, request_bytes):
    with contextlib.suppress(ConnectionResetError):
        assert b" 200 " not in metrics_client(ebbd, clients, request_bytes).recv(100)
    assert "ebb_pool_bytes" in ebbd.metrics()


@pytest.mark.parametrize("method, path, status", [
    ("POST", "/metrics", 405), ("GET", "/", 404), ("GET", "/metrics/../ebbd.conf", 404)])
def test_the_metrics_server_serves_nothing_else(ebbd, method, path, status):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(f"http://{ebbd.metrics_address}{path}", method=method)
    with pytest.raises(urllib.error.HTTPError) as refusal:
        direct.open(request, timeout=60)
    assert refusal.value.code == status


def test_all_of_that_took_bounded_memory(ebbd):
    assert peak_memory(ebbd) < 48 * MiB
