"""The agent speaks the QEMU guest agent protocol: held to qemu-ga, and driven by virsh."""

import json
import subprocess

import pytest

from harness import EBB_CHANNEL, LIBVIRT_CHANNEL, Channel, MiB, Spec, wait_for
from harness.paths import cached, run_tool

STANDARD = {"guest-ping", "guest-info", "guest-sync", "guest-sync-delimited"}
PING = b'{"execute":"guest-ping"'
SYNC = b'{"execute":"guest-sync","arguments":'

# Well-formed JSON, whose replies must be equal to the last word.
REQUESTS = [
    PING + b"}",
    PING + b"}" + PING + b',"id":2}',
    b'\r\n {\n\t"execute" :\r\n"guest-\\u0070ing"\n}',
    b"{'execute':'guest-ping','id':'\"\\''}",
    *(PING + b',"id":' + value + b"}" for value in [
        b"null", b"true", b'"\xc3\xa9\\u0000\\ud83d\\ude00"', b'[1.5,{"a":"/"}]',
        b"18446744073709551615", b"18446744073709551616"]),
    PING + b',"arguments":{}}',
    PING + b',"arguments":{"a":1}}',
    PING + b',"arguments":[],"id":1}',
    PING + b',"arguments":null}',
    PING + b',"other":1,"id":1}',
    *(SYNC + b'{"id":' + value + b"}}" for value in [
        b"0", b"9223372036854775807", b"9223372036854775808", b"-9223372036854775808",
        b"-9223372036854775809", b"1.5", b'"1"', b"null", b'1,"other":2']),
    b'{"execute":"guest-sync"}',
    b'{"execute":"guest-sync-delimited","arguments":{"id":5},"id":6}',
    b'{"execute":"guest-sync-delimited"}',
    b'{"execute":"guest-info","arguments":{"a":1}}',
    b'{"execute":"no-such-command","id":2}',
    b'{"execute":"GUEST-PING"}',
    b'{"execute":1}',
    b'{"exec-oob":"guest-ping"}',
    b'{"id":3}', b"{}", b"[]", b"1", b"null", b'"guest-ping"',
    b"\xff" + PING + b"}",
]

# Each parser words these its own way, and qemu-ga may report one of them several times.
MALFORMED = [
    b"}", b",", b"{]", b'{"a"}', b"garbage", b"not json at all", b"\x00", b'{"a\n',
    b'{"execute": guest-ping}',
    PING + b",}",
    PING + b"/* comment */}",
    PING + b',"execute":"guest-ping"}',
    *(PING + b',"id":' + value + b"}" for value in [
        b"NaN", b"TRUE", b"tru", b"01", b"1.", b'"\\x"', b'"\xc3"', b'"a\tb"']),
    b"[" * 1025,  # one level more than qemu-ga takes
    b'{"exe\xff' + PING + b',"id":1}',
    b'{"a":\x01' + PING + b',"id":1}',
    b'{"a":@}' + PING + b',"id":1}',
]


def fetch_qemu_ga(directory):
    """Unpacked rather than installed, so that no service comes with it."""
    run_tool("apt-get", "download", "qemu-guest-agent", cwd=directory)
    run_tool("dpkg-deb", "-x", next(directory.glob("*.deb")), directory)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """qemu-ga on a private socket, with every command that could touch this machine blocked."""
    program = cached("qemu-ga", fetch_qemu_ga) / "usr/sbin/qemu-ga"
    blocked = set(run_tool(program, "-b", "help").decode().split()) - STANDARD
    assert "guest-exec" in blocked
    directory = tmp_path_factory.mktemp("qga")
    path = directory / "socket"
    command = [program, "-m", "unix-listen", "-p", path, "-t", directory,
               "-f", directory / "pid", "-l", directory / "log", "-b", ",".join(blocked)]

    def connect():
        try:
            return Channel(str(path))
        except (FileNotFoundError, ConnectionRefusedError):
            return None

    with subprocess.Popen(command, env={"QGA_CONF": str(directory / "none")}) as process:
        try:
            with wait_for(connect) as channel:
                yield channel
        finally:
            process.kill()


@pytest.fixture(scope="module")
def guest(module_host):
    return module_host.boot(Spec(memory=256 * MiB, channels=[EBB_CHANNEL, LIBVIRT_CHANNEL]))


@pytest.fixture(scope="class")
def agent(guest):
    guest.agent.start()
    with guest.channel() as channel:
        yield channel
    guest.agent.stop()


def replies(channel, request):
    """Every reply to `request`, as (delimited, message). The next request must work too."""
    channel.send(request + b"\n" + PING + b',"id":"last"}\n')
    found = []
    while True:
        line = channel.read_line()
        message = json.loads(line.lstrip(b"\xff"))
        if message == {"return": {}, "id": "last"}:
            return found
        found.append((line.startswith(b"\xff"), message))


def outline(found):
    """The replies with parse errors unworded, and each run of errors as one."""
    kinds = []
    for _, message in found:
        kind = message["error"]["class"] if "error" in message else message
        if kinds[-1:] != [kind]:
            kinds.append(kind)
    return kinds


class TestAgainstQemuGa:
    @pytest.mark.parametrize("text", REQUESTS)
    def test_a_request_gets_the_same_reply(self, agent, reference, text):
        expected = replies(reference, text)
        assert expected
        assert replies(agent, text) == expected

    @pytest.mark.parametrize("text", MALFORMED, ids=lambda text: text[:60])
    def test_malformed_input_gets_the_same_kind_of_error(self, agent, reference, text):
        found = replies(agent, text)
        assert outline(found) == outline(replies(reference, text))
        errors = [message["error"] for _, message in found if "error" in message]
        assert errors and errors[0]["desc"].startswith("JSON parse error, ")

    def test_info_has_the_same_shape(self, agent, reference):
        ours, theirs = agent.call("guest-info"), reference.call("guest-info")
        assert ours.keys() == theirs.keys()
        own = [entry for entry in ours["supported_commands"] if entry["name"] not in STANDARD]
        assert own and all(entry["name"].startswith("__ebb_") for entry in own)
        enabled = [entry for entry in theirs["supported_commands"] if entry["enabled"]]
        assert len(enabled) == len(STANDARD)
        assert all(entry in ours["supported_commands"] for entry in enabled)

    def test_the_host_can_run_nothing_and_read_nothing(self, agent):
        for command in ("guest-exec", "guest-file-open"):
            agent.send({"execute": command})
            assert agent.reply()["error"]["class"] == "CommandNotFound"


def test_virsh_drives_the_agent_on_libvirts_own_channel(module_host, guest):
    names = guest.run(f"grep -l {LIBVIRT_CHANNEL} /sys/class/virtio-ports/*/name")
    guest.agent.start("", "--port", "/dev/" + names.split("/")[-2])
    connected = f"name='{LIBVIRT_CHANNEL}' state='connected'"
    wait_for(lambda: connected in guest.domain.XMLDesc())

    def ask(command):
        request = json.dumps({"execute": command})
        reply = module_host.virsh("qemu-agent-command", guest.name, "--timeout", "60", request)
        return json.loads(reply)["return"]

    assert ask("guest-ping") == {}
    assert "__ebb_report" in [entry["name"] for entry in ask("guest-info")["supported_commands"]]
    report = ask("__ebb_report")
    assert report["version"] == 1
    assert 128 * MiB < report["total_bytes"] <= 256 * MiB
