"""Starts servers, and runs commands from the docs on them as a reader would paste them."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DOCUMENTED_ADDRESS = "127.0.0.1:50051"
DOCUMENTED_HTTP_ADDRESS = "127.0.0.1:8080"


@dataclass
class Server:
    binary: str
    folder: Path
    greeting: list[str]

    @property
    def address(self) -> str:
        return self.greeting[0].removeprefix("listening on ")

    @property
    def http_address(self) -> str:
        return self.greeting[1].split("/")[2]

    def paste(self, command: str) -> subprocess.CompletedProcess[str]:
        """Runs a shell command against this server, in a folder that has the examples."""
        command = command.replace(DOCUMENTED_ADDRESS, self.address).replace(DOCUMENTED_HTTP_ADDRESS, self.http_address)
        path = f"{Path(self.binary).parent}{os.pathsep}{os.environ['PATH']}"
        environment = {**os.environ, "PATH": path, "SLOTWISE_SERVER": self.address}
        shell = ["bash", "-o", "pipefail", "-c", command]
        return subprocess.run(shell, cwd=self.folder, env=environment, capture_output=True, text=True, timeout=60)


@contextmanager
def serving(binary: str, *flags: str) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "examples").symlink_to(ROOT / "examples")
        command = [binary, "serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log", "warn", *flags]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, bufsize=0) as server:
            assert server.stdout
            try:
                # The greeting is one write, so one read gets all of it.
                yield Server(binary, Path(folder), server.stdout.read(1 << 16).decode().splitlines())
            finally:
                server.terminate()


@dataclass
class Example:
    command: str
    # Whether the comment above it has the word "refused".
    is_refused: bool


def examples(lines: list[str], program: str) -> list[Example]:
    """The one-line commands that call a program. There must be some."""
    found = [
        Example(line, before.startswith("#") and "refused" in before)
        for before, line in zip(["", *lines], lines)
        if line.startswith(f"{program} ")
    ]
    if not found:
        sys.exit(f"found no {program} commands")
    return found


def lines_of(page: str) -> list[str]:
    return (ROOT / page).read_text().splitlines()


def blocks(page: str, language: str) -> list[str]:
    """The fenced blocks of a language. There must be some."""
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    if not found:
        sys.exit(f"{page} has no {language} block")
    return found


def require(passed: object, done: subprocess.CompletedProcess[str]) -> None:
    if not passed:
        sys.exit(f"{done.args[-1]}\nexited with {done.returncode}:\n{done.stdout}{done.stderr}")


def binary_argument() -> str:
    return str(Path(sys.argv[1]).resolve())
