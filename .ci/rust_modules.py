"""Reads a crate's modules from its source: what each defines, imports and mentions, outside test code.

It works on tokens rather than a syntax tree, so that it also sees the paths inside macros.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

TOKEN = re.compile(
    r"""
      (?P<ignored>
          \s+ | //[^\n]* | /\*.*?\*/                                   # space and comments
        | [bc]?r(?P<hashes>\#*)".*?"(?P=hashes) | "(?:\\.|[^"\\])*"    # strings
        | '(?:\\.[^']*|[^'\\])'                                        # characters
      )
    | \w+ | :: | .
    """,
    re.VERBOSE | re.DOTALL,
)
DEFINING_WORDS = {"const", "enum", "fn", "static", "struct", "trait", "type"}
TEST_ATTRIBUTES = {"[test]", "[tokio::test]", "[cfg(test)]"}
OPENING = {"(", "[", "{"}
CLOSING = {")", "]", "}"}

Segments = tuple[str, ...]


class Token(NamedTuple):
    text: str
    line: int


@dataclass(eq=False)
class Module:
    name: str
    file: Path
    # Where the files of its children are.
    folder: Path
    parent: Module | None = None
    children: dict[str, Module] = field(default_factory=dict)
    items: set[str] = field(default_factory=set)
    imports: dict[str, Segments] = field(default_factory=dict)
    globs: list[Segments] = field(default_factory=list)
    # Every path in it, with its line.
    paths: list[tuple[Segments, int]] = field(default_factory=list)

    @property
    def lineage(self) -> list[Module]:
        """From the crate's root down to this module."""
        return [*self.parent.lineage, self] if self.parent else [self]

    @property
    def root(self) -> Module:
        return self.lineage[0]

    def walk(self) -> Iterator[Module]:
        yield self
        for child in self.children.values():
            yield from child.walk()


class Tokens:
    """The tokens of a file that have not been read yet."""

    def __init__(self, file: Path) -> None:
        self.rest: deque[Token] = deque()
        line = 1
        for match in TOKEN.finditer(file.read_text(encoding="utf-8")):
            if not match["ignored"]:
                self.rest.append(Token(match[0], line))
            line += match[0].count("\n")

    def peek(self) -> str:
        return self.rest[0].text if self.rest else ""

    def take(self) -> str:
        return self.rest.popleft().text

    def take_if(self, text: str) -> bool:
        is_next = self.peek() == text
        if is_next:
            self.take()
        return is_next

    def take_tree(self) -> str:
        """One token, or a bracket with all that it encloses."""
        text = self.take()
        if text in OPENING:
            while self.peek() not in CLOSING:
                text += self.take_tree()
            text += self.take()
        return text

    def skip_item(self) -> None:
        while self.peek() not in CLOSING:
            if self.take_tree().startswith((";", "{")):
                return


def read_crate(root: Path) -> Module:
    crate = Module("crate", root, root.parent)
    read_body(crate, Tokens(root))
    return crate


def read_body(module: Module, tokens: Tokens) -> None:
    """Reads to the end of the file, or to the brace that closes an inline module."""
    depth = 0
    while tokens.rest and depth >= 0:
        if tokens.peek().isidentifier() and tokens.peek() not in {"mod", "use", *DEFINING_WORDS}:
            read_mention(module, tokens)
            continue
        text = tokens.take()
        if text in OPENING:
            depth += 1
        elif text in CLOSING:
            depth -= 1
        elif text == "#" and tokens.peek() == "[":
            if tokens.take_tree() in TEST_ATTRIBUTES:
                tokens.skip_item()
        elif text == "mod":
            read_child(module, tokens)
        elif text == "use" and tokens.peek() != "<":
            read_use(module, tokens, ())
        elif text in DEFINING_WORDS and depth == 0:
            module.items.add(tokens.peek())


def read_child(parent: Module, tokens: Tokens) -> None:
    name = tokens.take()
    child = Module(name, parent.file, parent.folder / name, parent)
    parent.children[name] = child
    if tokens.take() == ";":
        flat = parent.folder / f"{name}.rs"
        child.file = flat if flat.exists() else child.folder / "mod.rs"
        tokens = Tokens(child.file)
    read_body(child, tokens)


def read_use(module: Module, tokens: Tokens, prefix: Segments) -> None:
    """Reads one branch of a `use` tree."""
    line = tokens.rest[0].line
    if tokens.take_if("{"):
        while not tokens.take_if("}"):
            read_use(module, tokens, prefix)
            tokens.take_if(",")
        return
    tokens.take_if("$")
    name = tokens.take()
    if tokens.take_if("::"):
        read_use(module, tokens, (*prefix, name))
        return
    path = prefix if name in {"self", "*"} else (*prefix, name)
    module.paths.append((path, line))
    if name == "*":
        module.globs.append(path)
    else:
        module.imports[tokens.take() if tokens.take_if("as") else path[-1]] = path


def read_mention(module: Module, tokens: Tokens) -> None:
    """Reads a name or a path in the code. A lone name counts if it is a type's, which a glob may have brought."""
    line = tokens.rest[0].line
    path = [tokens.take()]
    while tokens.take_if("::") and tokens.peek().isidentifier():
        path.append(tokens.take())
    if len(path) > 1 or path[0][0].isupper():
        module.paths.append((tuple(path), line))
