"""Follows the tutorial, and checks that each command prints what the page shows."""

import re
import shlex

from pasting import binary_argument, blocks, require, serving

PAGE = "docs/tutorial.md"


def pattern(shown: str) -> str:
    """An ellipsis stands for any lines, or for the rest of its line."""
    lines = shown.splitlines()
    return "".join(r"(.*\n)*" if line == "…" else re.escape(line).replace("…", ".*") + r"\n" for line in lines)


def main(binary: str) -> None:
    [start] = blocks(PAGE, "sh")
    # The address of the page is chosen by `serving`.
    flags = shlex.split(re.sub(r"--http \S+", "", start.removeprefix("slotwise serve")))
    steps = "".join(blocks(PAGE, "console")).removeprefix("$ ").split("\n$ ")
    settings = ""
    with serving(binary, *flags) as server:
        for step in steps:
            command, _, shown = step.partition("\n")
            if command.startswith("export "):
                settings += f"{command}; "
                continue
            done = server.paste(f"{settings}{command} 2>&1")
            require(done.returncode == 0 and re.fullmatch(pattern(shown), done.stdout), done)
    print(f"the tutorial's {len(steps)} commands print what it shows")


if __name__ == "__main__":
    main(binary_argument())
