"""Real servers on loopback, and a relay that loses their answers."""

import socket
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from slotwise._server import find_binary


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it did not happen within a minute"
        time.sleep(0.01)


class Node:
    """A server that comes back on the same address."""

    def __init__(self, *flags: str, listen: str = "127.0.0.1:0") -> None:
        self.address = listen
        self._flags = flags
        self.start()

    def start(self) -> None:
        command = [find_binary(), "serve", "--stop-with-stdin", "--log=error", "--listen", self.address, *self._flags]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert self.process.stdout
        greeting = self.process.stdout.readline()
        assert greeting.startswith("listening on ")
        self.address = greeting.removeprefix("listening on ").rstrip("\n")

    def kill(self) -> None:
        with self.process:
            self.process.kill()

    def stop(self) -> None:
        with self.process:
            self.process.terminate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()


class Relay:
    """Passes bytes to a node. Once a request contains `marker`, its connection gets no more answers."""

    def __init__(self, node: Node, marker: bytes) -> None:
        self._port = int(node.address.rpartition(":")[2])
        self._marker: bytes | None = marker
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets: list[socket.socket] = []
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> None:
        """Breaks the open connections. Later ones work."""
        self._marker = None
        broken, self._sockets = self._sockets, []
        for end in broken:
            with end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        with self._listener, suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self.cut()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                caller, _ = self._listener.accept()
                node = socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [caller, node]
                muted = threading.Event()
                threading.Thread(target=self._pass_requests, args=(caller, node, muted), daemon=True).start()
                threading.Thread(target=self._pass_answers, args=(node, caller, muted), daemon=True).start()

    def _pass_requests(self, caller: socket.socket, node: socket.socket, muted: threading.Event) -> None:
        recent = b""
        with suppress(OSError):
            while data := caller.recv(1 << 16):
                recent = recent[-100:] + data
                if self._marker and self._marker in recent:
                    muted.set()
                node.sendall(data)

    def _pass_answers(self, node: socket.socket, caller: socket.socket, muted: threading.Event) -> None:
        with suppress(OSError):
            while data := node.recv(1 << 16):
                if not muted.is_set():
                    caller.sendall(data)
