"""Talks to an agent over its channel, as a host does."""

import json
import secrets
import socket
import time
from typing import Any

Message = dict[str, Any]


class ChannelError(Exception):
    """The agent answered with the protocol's error."""

    def __init__(self, error: Message) -> None:
        super().__init__(f"{error['class']}: {error['desc']}")
        self.error_class: str = error["class"]


class Channel:
    """QEMU serves one client at a time, so this and ebbd exclude each other."""

    def __init__(self, path: str) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(path)
        self.events: list[Message] = []  # received, and not yet taken by next_event
        self._received = b""

    def __enter__(self) -> "Channel":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.socket.close()

    def send(self, data: bytes | Message) -> None:
        self.socket.sendall(data if isinstance(data, bytes) else json.dumps(data).encode() + b"\n")

    def read_line(self, timeout: float = 30) -> bytes:
        deadline = time.monotonic() + timeout
        while b"\n" not in self._received:
            self.socket.settimeout(max(deadline - time.monotonic(), 0.001))
            chunk = self.socket.recv(1 << 16)
            if not chunk:
                raise ConnectionResetError("the channel closed")
            self._received += chunk
        line, self._received = self._received.split(b"\n", 1)
        return line

    def _read_message(self, deadline: float) -> Message:
        message: Message = json.loads(self.read_line(deadline - time.monotonic()).lstrip(b"\xff"))
        return message

    def reply(self, timeout: float = 30) -> Message:
        """Return the next message that is not an event."""
        deadline = time.monotonic() + timeout
        while "event" in (message := self._read_message(deadline)):
            self.events.append(message)
        return message

    def sync(self, timeout: float = 30) -> None:
        """Reset the agent's parser, and drop whatever an earlier connection left."""
        deadline = time.monotonic() + timeout
        while True:
            token = secrets.randbits(62)
            self.send(b"\xff")
            self.send({"execute": "guest-sync-delimited", "arguments": {"id": token}})
            try:
                # Bytes sent before the agent has opened its port can be lost, so ask again.
                while str(token).encode() not in self.read_line(2):
                    pass
                return
            except TimeoutError:
                if time.monotonic() > deadline:
                    raise TimeoutError(f"waited {timeout:g} s for the agent to answer") from None

    def call(self, command: str, timeout: float = 30, **arguments: Any) -> Any:
        self.send({"execute": command, **({"arguments": arguments} if arguments else {})})
        reply = self.reply(timeout)
        if "error" in reply:
            raise ChannelError(reply["error"])
        return reply["return"]

    def report(self) -> Message:
        report: Message = self.call("__ebb_report")
        return report

    def next_event(self, name: str, timeout: float = 30) -> Message:
        """Return the data of the next event with this name, dropping others before it."""
        deadline = time.monotonic() + timeout
        while True:
            message = self.events.pop(0) if self.events else self._read_message(deadline)
            if message.get("event") == name:
                data: Message = message["data"]
                return data
