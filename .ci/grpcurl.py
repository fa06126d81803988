"""Runs the grpcurl examples of the docs and of the demo, as pasted, on servers of its own."""

import re
import sys

from pasting import ROOT, Example, Server, binary_argument, examples, lines_of, require, serving

# grpcurl exits with 64 plus the status code.
DEADLINE_EXCEEDED, FAILED_PRECONDITION = 68, 73


def run(example: Example, server: Server) -> None:
    done = server.paste(example.command)
    if example.is_refused:
        require(done.returncode == FAILED_PRECONDITION and re.search(r'"(blockers|nextFit)"', done.stderr), done)
    elif "-max-time" in example.command:
        require(done.returncode == DEADLINE_EXCEEDED and "EVENT_KIND" in done.stdout, done)
    else:
        require(done.returncode == 0, done)


def main(binary: str) -> None:
    with serving(binary, "--demo") as server:
        for example in examples(server.greeting, "grpcurl"):
            run(example, server)
    reference = examples(lines_of("docs/api.md"), "grpcurl")
    with serving(binary, "--memory") as server:
        for example in reference:
            run(example, server)
    protos = "".join(path.read_text() for path in (ROOT / "proto/slotwise/v1").glob("*.proto"))
    shown = set(re.findall(r"Service/(\w+)", " ".join(example.command for example in reference)))
    if missing := set(re.findall(r"rpc (\w+)\(", protos)) - shown:
        sys.exit(f"docs/api.md has no example of {sorted(missing)}")
    print(f"{len(reference)} grpcurl examples work")


if __name__ == "__main__":
    main(binary_argument())
