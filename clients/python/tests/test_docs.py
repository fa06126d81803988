"""Runs each Python block of the docs as a program of its own, against an empty server."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from servers import Node

ROOT = Path(__file__).resolve().parents[3]
PAGES = [ROOT / "README.md", ROOT / "clients/python/README.md", *sorted(ROOT.glob("docs/*.md"))]
# A text block right after it is what it must print.
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
BLOCKS = {
    f"{page.relative_to(ROOT)}:{number}": block
    for page in PAGES
    for number, block in enumerate(BLOCK.findall(page.read_text(encoding="utf-8")), start=1)
}


@pytest.mark.parametrize("name", BLOCKS)
def test_block(name: str, tmp_path: Path) -> None:
    program, expected = BLOCKS[name]
    if "import pandas" in program:
        pytest.importorskip("pandas")
    with Node("--memory") as node:
        command = [sys.executable, "-c", program.replace("127.0.0.1:50051", node.address)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert not expected or done.stdout == expected


def test_a_booking_takes_four_lines_and_a_job_shop_ten() -> None:
    programs = [BLOCKS[f"clients/python/README.md:{number}"][0] for number in (1, 2)]
    assert [len(list(filter(None, program.splitlines()))) for program in programs] == [4, 10]
