"""A private server in a child process."""

import importlib.metadata
import os
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress

from ._errors import Unavailable

GREETING = b"listening on "
STOP_PATIENCE_SECONDS = 30
# The path of a Unix socket may have little over 100 bytes.
LONGEST_FOLDER_BYTES = 70

_running: weakref.WeakSet["Server"] = weakref.WeakSet()


def find_binary() -> str:
    """The server that SLOTWISE_BINARY names, or else the one that was installed with this package."""
    if named := os.environ.get("SLOTWISE_BINARY"):
        return named
    # A notebook's PATH often lacks its environment's scripts, so the record of the installation comes first.
    with suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("slotwise") or ():
            if file.name == "slotwise" and os.path.isfile(path := os.path.normpath(str(file.locate()))):
                return path
    # `pip install --target` moves the scripts after it has written that record.
    beside = os.path.join(os.path.dirname(os.path.dirname(__file__)), "bin")
    if found := shutil.which("slotwise", path=beside) or shutil.which("slotwise"):
        return found
    raise Unavailable("cannot find the `slotwise` command; install the package again, or set SLOTWISE_BINARY")


class Server:
    """It stops when its standard input closes, which the system sees to however this process ends."""

    def __init__(self, data: str | os.PathLike[str] | None, flags: Sequence[str]) -> None:
        if isinstance(flags, str):
            raise TypeError(f"flags: expected a list such as ['--history', '1000'], not {flags!r}")
        storage = "--memory" if data is None else f"--data={os.fspath(data)}"
        command = [find_binary(), "serve", "--stop-with-stdin", storage, *flags]
        self._owner = os.getpid()
        # Only this user can enter the folder, and so reach the socket.
        is_short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_FOLDER_BYTES
        self._folder = tempfile.mkdtemp(prefix="slotwise-", dir=None if is_short else "/tmp")
        # The caller's SLOTWISE_ variables are meant for another server. These settings are variables so that `flags`
        # can override them.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SLOTWISE_")}
        environment.update(SLOTWISE_LISTEN=f"unix:{self._folder}/grpc.sock", SLOTWISE_LOG="warn", SLOTWISE_DRAIN="1s")
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            # In a session of its own, it outlives the Ctrl-C that interrupts a notebook's cell.
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                bufsize=0,
                env=environment,
                start_new_session=True,
            )
        except BaseException as error:
            self._remove_files()
            if isinstance(error, OSError):
                raise Unavailable(f"cannot run {command[0]}: {error.strerror}") from None
            raise
        _running.add(self)

    def wait_for_address(self) -> str:
        assert self._process.stdout
        line = self._process.stdout.readline()
        if line.startswith(GREETING):
            return os.fsdecode(line.removeprefix(GREETING).rstrip(b"\n"))
        self._end_process()
        self._log.seek(0)
        complaint = self._log.read().decode(errors="replace").strip()
        raise Unavailable(f"the server did not start: {complaint or f'it exited with {self._process.returncode}'}")

    def stop(self) -> None:
        """Returns once the server has gone. It does nothing a second time, or in a forked child."""
        if os.getpid() == self._owner:
            self._end_process()
            self._remove_files()

    def close_pipes(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout):
            if pipe:
                pipe.close()

    def _end_process(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(STOP_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self.close_pipes()

    def _remove_files(self) -> None:
        self._log.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _let_go_of_servers() -> None:
    """A forked child that kept the pipes open would keep the servers alive after their owner's death."""
    for server in list(_running):
        server.close_pipes()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_of_servers)
