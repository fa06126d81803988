"""Checks that imports point one way: no cycle among sibling modules of any crate, and the core's layers in order.

A module depends on every module that one of its paths leads through, re-exports included. It may use what its own
ancestors define. Test code is left out.
"""

import sys
from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

from rust_modules import Module, Segments, read_crate

CRATE_ROOTS = ["**/src/lib.rs", "**/src/main.rs", "**/src/bin/*/main.rs"]
CORE = Path("crates/core/src/lib.rs")
# Each imports only from those before it.
CORE_LAYERS = ["base", "model", "ledger", "problem", "rules", "query", "bound", "solve"]

# For each module, the siblings that it imports from, each with one place where it does.
Graph = dict[Module, dict[Module, str]]
# The lookups under way, since imports may refer to each other.
Lookups = frozenset[tuple[Module, str]]


def follow(start: Module, path: Segments, lookups: Lookups = frozenset()) -> list[Module]:
    """The modules that a path leads through, in order. Empty if it is not a path of this crate."""
    passed: list[Module] = []
    here = start
    for name in path:
        if name == "crate":
            found = [here.root]
        elif name == "super":
            found = [here.parent or here]
        elif name == "self":
            found = [here]
        else:
            found = look_up(here, name, lookups)
        if not found:
            break
        passed += found
        here = found[-1]
    return passed


def look_up(module: Module, name: str, lookups: Lookups) -> list[Module]:
    """The modules on the way to what a name means in a module."""
    if name in module.children:
        return [module.children[name]]
    if name in module.items:
        return [module]
    if (module, name) in lookups:
        return []
    lookups |= {(module, name)}
    if name in module.imports:
        return follow(module, module.imports[name], lookups)
    for glob in module.globs:
        source = follow(module, glob, lookups)
        if source and (found := look_up(source[-1], name, lookups)):
            return source + found
    return []


def sibling_imports(crate: Module) -> Graph:
    """Counts an import between two modules as one between their ancestors that are siblings."""
    graph: Graph = {}
    for module in crate.walk():
        for path, line in module.paths:
            for target in follow(module, path):
                for ours, theirs in zip(module.lineage, target.lineage, strict=False):
                    if ours is not theirs:
                        place = f"{module.file}:{line} uses {'::'.join(path)}"
                        graph.setdefault(ours, {}).setdefault(theirs, place)
                        break
    return graph


def cycles(graph: Graph) -> Iterator[str]:
    remaining = {module: dict(targets) for module, targets in graph.items()}
    while True:
        try:
            TopologicalSorter(remaining).prepare()
            return
        except CycleError as error:
            cycle: list[Module] = error.args[1][::-1]
        places = "".join(f"\n  {graph[module][target]}" for module, target in pairwise(cycle))
        yield f"a cycle: {' -> '.join(module.name for module in cycle)}{places}"
        del remaining[cycle[0]][cycle[1]]


def misplaced(crate: Module, graph: Graph, layers: Sequence[str]) -> Iterator[str]:
    for module in crate.children.values():
        if module.name not in layers:
            yield f"{module.file} is in none of the layers {', '.join(layers)}"
            continue
        later = layers[layers.index(module.name) + 1 :]
        for target, place in graph.get(module, {}).items():
            if target.name in later:
                yield f"{module.name} imports from the later layer {target.name}\n  {place}"


def check_crate(root: Path, layers: Sequence[str] = ()) -> list[str]:
    crate = read_crate(root)
    graph = sibling_imports(crate)
    problems = list(cycles(graph))
    if layers:
        problems += misplaced(crate, graph, layers)
    return problems


def main() -> None:
    """Checks the workspace in the current folder."""
    folders = [Path("crates"), Path("examples"), Path("tests")]
    roots = {root for folder in folders for pattern in CRATE_ROOTS for root in folder.glob(pattern)}
    problems = check_crate(CORE, CORE_LAYERS)
    for root in sorted(roots - {CORE}):
        problems += check_crate(root)
    if problems:
        sys.exit("\n".join(problems))
    print("imports point one way")


if __name__ == "__main__":
    main()
