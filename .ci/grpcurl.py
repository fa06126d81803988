"""Runs the grpcurl examples of the docs and of the demo, as pasted, on servers of its own."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DOCUMENTED_ADDRESS = "127.0.0.1:50051"
# grpcurl exits with 64 plus the status code.
DEADLINE_EXCEEDED, FAILED_PRECONDITION = 68, 73


@contextmanager
def serving(binary: str, *flags: str) -> Iterator[tuple[str, list[str]]]:
    """Yields the address and the lines of the greeting."""
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log", "warn", *flags]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, bufsize=0) as server:
            assert server.stdout
            try:
                # The greeting is one write, so one read gets all of it.
                greeting = server.stdout.read(1 << 16).decode().splitlines()
                yield greeting[0].removeprefix("listening on "), greeting
            finally:
                server.terminate()


def run(lines: list[str], address: str) -> list[str]:
    """Runs each command among the lines. One after a comment with the word "refused" must be."""
    commands = [(before, line) for before, line in zip(["", *lines], lines, strict=False) if line.startswith("grpcurl")]
    for before, command in commands:
        pasted = command.replace(DOCUMENTED_ADDRESS, address)
        done = subprocess.run(["bash", "-o", "pipefail", "-c", pasted], capture_output=True, text=True, timeout=60)
        if before.startswith("#") and "refused" in before:
            readable = re.search(r'"(blockers|nextFit|next_fit)"', done.stderr)
            passed = done.returncode == FAILED_PRECONDITION and bool(readable)
        elif "-max-time" in command:
            passed = done.returncode == DEADLINE_EXCEEDED and "EVENT_KIND" in done.stdout
        else:
            passed = done.returncode == 0
        if not passed:
            sys.exit(f"{command}\nexited with {done.returncode}:\n{done.stdout}{done.stderr}")
    if not commands:
        sys.exit("found no grpcurl commands")
    return [command for _, command in commands]


def main(binary: str) -> None:
    with serving(binary, "--demo") as (address, greeting):
        commands = run(greeting, address) + run((ROOT / "README.md").read_text().splitlines(), address)
    with serving(binary, "--memory") as (address, _):
        reference = run((ROOT / "docs/api.md").read_text().splitlines(), address)
    protos = "".join(path.read_text() for path in (ROOT / "proto/slotwise/v1").glob("*.proto"))
    shown = set(re.findall(r"Service/(\w+)", " ".join(reference)))
    if missing := set(re.findall(r"rpc (\w+)\(", protos)) - shown:
        sys.exit(f"docs/api.md has no example of {sorted(missing)}")
    print(f"{len(commands) + len(reference)} grpcurl examples work")


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()))
