#!/usr/bin/env python3
"""Fails if an import in src/ runs against the order of the folders, or closes a circle of files."""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]

# Each may import only from itself and from those before it.
ORDER = """error platform numerics solver device data operators imaging composite pipeline estimate
problems embed checks io cli"""
RANK = {name: rank for rank, name in enumerate(ORDER.split())}
# Comments, characters and strings.
PROSE = re.compile(r"""//[^\n]*|'(?:\\.|[^\\'])'|"(?:\\.|[^"\\])*\"""", re.S)
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")


def paths(code: str) -> Iterator[Module]:
    """Every path in `code`, with the braces of `use a::{b, c}` multiplied out."""
    braces = re.compile(r"((?:\w+::)+)\{([^{}]*)\}")
    while braces.search(code):
        code = braces.sub(lambda m: ",".join(m[1] + name.strip() for name in m[2].split(",")), code)
    return (tuple(path.split("::")) for path in PATH.findall(code))


def imports(module: Module, code: str, modules: dict[Module, Path]) -> Iterator[Module]:
    """The modules that `code` names. The empty one is lib.rs."""
    own, _, tests = PROSE.sub("", code).partition("mod tests {")
    for here, text in [(module, own), ((*module, "tests"), tests)]:
        for path in paths(text):
            ups = path.count("super")
            if path[0] == "crate":
                path = path[1:]
            elif path[0] == "self":
                path = here + path[1:]
            elif ups or (*here, path[0]) in modules:
                path = here[: len(here) - ups] + path[ups:]
            else:
                continue
            while path and path not in modules:
                path = path[:-1]
            if path != module:
                yield path


def faults(source: Path) -> Iterator[str]:
    modules: dict[Module, Path] = {
        tuple(
            part for part in file.relative_to(source).with_suffix("").parts if part != "mod"
        ): file
        for file in sorted(source.rglob("*.rs"))
        if file not in (source / "lib.rs", source / "main.rs")
    }
    graph = {
        module: set(imports(module, file.read_text(encoding="utf-8"), modules))
        for module, file in modules.items()
    }
    for module, file in modules.items():
        if module[0] not in RANK:
            yield f"{file} is in no known folder; give that a place in ORDER"
            continue
        for target in sorted(graph[module]):
            if not target:
                yield f"{file} imports through lib.rs; name the file that defines the item"
            elif RANK.get(target[0], 0) > RANK[module[0]]:
                yield f"{file} imports {modules[target]}, against the order: {ORDER}"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        circle = " -> ".join(str(modules[module]) for module in reversed(error.args[1]))
        yield f"these files import each other in a circle: {circle}"


if __name__ == "__main__":
    found = list(faults(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "src"))
    sys.exit("\n".join(found) or 0)
