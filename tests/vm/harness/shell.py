"""The host's end of vm-images/tiny/shell_server.c."""

import math
import re
import secrets
import socket
import threading
from collections.abc import Callable

REPLY_GRACE_S = 5


class Shell:
    def __init__(self, find_socket: Callable[[], str]) -> None:
        self._find_socket = find_socket
        self._socket: socket.socket | None = None
        self._lock = threading.Lock()

    def close(self) -> None:
        """Drop the connection; the next request makes a new one."""
        if self._socket:
            self._socket.close()
            self._socket = None

    def request(self, operation: str, body: bytes, timeout: float,
                grace: float = REPLY_GRACE_S) -> tuple[int, bytes]:
        token = secrets.token_hex(8)
        header = f"{token} {operation} {math.ceil(timeout)} {len(body)}\n"
        with self._lock:
            try:
                connection = self._connect()
                connection.settimeout(timeout + grace)
                connection.sendall(header.encode() + body)
                return _receive(connection, token)
            except ConnectionError:
                self.close()
                raise

    def _connect(self) -> socket.socket:
        if not self._socket:
            connection = socket.socket(socket.AF_UNIX)
            try:
                connection.connect(self._find_socket())
            except OSError:
                connection.close()
                raise
            self._socket = connection
        return self._socket


def _receive(connection: socket.socket, token: str) -> tuple[int, bytes]:
    """Skip late replies to earlier requests, and return the one with this token."""
    header = re.compile(token.encode() + rb" (\d+) (\d+)\n")
    received = bytearray()
    while True:
        match = header.search(received)
        if match and len(received) >= match.end() + int(match[2]):
            return int(match[1]), bytes(received[match.end():match.end() + int(match[2])])
        chunk = connection.recv(1 << 16)
        if not chunk:
            raise ConnectionResetError("the guest's QEMU has gone")
        received += chunk
