"""Checks that every relative link in a tracked Markdown file leads to a tracked file or folder, and to its heading."""

import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from os.path import normpath
from pathlib import Path
from urllib.parse import unquote, urlsplit

FENCED_CODE = re.compile(r"^ *(`{3,}|~{3,}).*?^ *\1", re.MULTILINE | re.DOTALL)
INLINE_CODE = re.compile(r"(`+).+?\1")
HEADING = re.compile(r"^#{1,6} +(.+?) *$", re.MULTILINE)
# The target of `[text](target)`, of `[name]: target`, and of an HTML `href` or `src`.
TARGET = re.compile(r"""(?:\]\(|^ *\[[^^\]]+\]: +|\b(?:href|src)=")<?([^\s)>"]+)""")


def prose(page: Path) -> str:
    """The page with its code blocks blanked, so that line numbers stay the same."""
    return FENCED_CODE.sub(lambda block: "\n" * block[0].count("\n"), page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    """The anchors that GitHub gives the page's headings. A repeated one gets a number."""
    counts: Counter[str] = Counter()
    for heading in HEADING.findall(prose(page)):
        text = re.sub(r"\]\(.*?\)", "", heading)
        counts[re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")] += 1
    return set(counts) | {f"{anchor}-{repeat}" for anchor, count in counts.items() for repeat in range(1, count)}


def broken_links(page: Path, tracked: set[Path]) -> Iterator[str]:
    for number, line in enumerate(prose(page).splitlines(), start=1):
        for link in TARGET.findall(INLINE_CODE.sub("", line)):
            url = urlsplit(link)
            if url.scheme or url.netloc:
                continue
            target = Path(normpath(page.parent / unquote(url.path))) if url.path else page
            if target not in tracked:
                yield f"{page}:{number}: {link}: no such tracked file or folder"
            elif url.fragment and target.suffix == ".md" and unquote(url.fragment) not in anchors(target):
                yield f"{page}:{number}: {link}: no such heading"


def main() -> None:
    """Checks the repository in the current folder."""
    names = subprocess.check_output(["git", "ls-files", "-z"], text=True).split("\0")
    files = {Path(name) for name in names if name and Path(name).exists()}
    tracked = files | {folder for file in files for folder in file.parents}
    pages = sorted(file for file in files if file.suffix == ".md")
    if not pages:
        sys.exit("found no Markdown files")
    problems = [problem for page in pages for problem in broken_links(page, tracked)]
    if problems:
        sys.exit("\n".join(problems))
    print(f"the links of {len(pages)} pages lead somewhere")


if __name__ == "__main__":
    main()
