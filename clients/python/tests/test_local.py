"""The private server always stops."""

import gc
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import slotwise
from moments import HOUR, at
from servers import wait_until
from slotwise import Client
from slotwise._server import find_binary
from twins import Twin


def is_running(data: Path) -> bool:
    """Whether a process has been started on this folder and still lives."""
    for command in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            if f"--data={data}\0".encode() in command.read_bytes():
                return True
    return False


def socket_of(s: Client) -> Path:
    return Path(s.addresses[0].removeprefix("unix:"))


def python(program: str, data: Path) -> "subprocess.Popen[str]":
    prelude = "import os, signal, sys, slotwise\ns = slotwise.local(sys.argv[1])\n"
    return subprocess.Popen(
        [sys.executable, "-c", prelude + program, data],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env={**os.environ, "TMPDIR": str(data.parent)},
    )


def test_a_folder_keeps_the_schedule_and_an_exception_stops_the_server(twin: Twin, tmp_path: Path) -> None:
    with pytest.raises(ZeroDivisionError), twin.local(tmp_path) as s:
        s.put_resource("mill")
        booking = s.reserve("mill", at(1), HOUR)
        assert is_running(tmp_path) and socket_of(s).parent.stat().st_mode & 0o077 == 0
        raise ZeroDivisionError
    assert not is_running(tmp_path) and not socket_of(s).parent.exists()
    with twin.local(tmp_path) as s:
        assert list(s.reservations()) == [booking]


def test_it_ignores_the_settings_of_other_servers(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLOTWISE_DATA", "elsewhere")
    monkeypatch.setenv("SLOTWISE_DEMO", "true")
    with slotwise.local() as s:
        assert not list(s.resources()) and not list(tmp_path.iterdir())


def test_a_failed_start_says_why_and_leaves_nothing(twin: Twin, tmp_path: Path) -> None:
    with twin.local(tmp_path), pytest.raises(slotwise.Unavailable, match="did not start: .*(in use|another)"):
        twin.local(tmp_path)
    with pytest.raises(slotwise.InvalidArgument):
        twin.local(tmp_path, zone="Nowhere")
    assert not is_running(tmp_path)


def test_it_lives_as_long_as_any_client_of_it(tmp_path: Path) -> None:
    other = slotwise.local(tmp_path).with_namespace("other")
    gc.collect()
    assert other.is_serving()
    del other
    gc.collect()
    assert not is_running(tmp_path)


@pytest.mark.parametrize("fork", ["", "if os.fork() == 0: sys.stdin.read(); os._exit(0)\n"], ids=["alone", "forked"])
def test_it_dies_with_a_killed_python(tmp_path: Path, fork: str) -> None:
    data = tmp_path / "data"
    with python(fork + "print('ready', flush=True); sys.stdin.read()", data) as process:
        assert process.stdout and process.stdout.readline() == "ready\n" and is_running(data)
        process.kill()
        wait_until(lambda: not is_running(data))


def test_it_outlives_a_forked_child_and_an_interrupt_but_not_the_exit(tmp_path: Path) -> None:
    program = """
if os.fork() == 0:
    import atexit
    atexit._run_exitfuncs()
    os._exit(0)
os.wait()
try:
    os.killpg(0, signal.SIGINT)
    sys.stdin.read()
except KeyboardInterrupt:
    print(s.put_resource("mill").resource.name)
"""
    data = tmp_path / "data"
    handler = f"signal.signal({signal.SIGINT}, signal.default_int_handler)"
    with python(handler + program, data) as process:
        assert process.stdout and process.stdout.read() == "mill\n"
    assert process.returncode == 0 and not is_running(data)


def test_the_command_reaches_a_private_server() -> None:
    with slotwise.local() as s:
        s.put_resource("mill")
        s.reserve("mill", at(1), HOUR, id="gears")
        command = [find_binary(), "show", "--server", s.addresses[0], "--from", at(0).isoformat()]
        assert "mill" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
