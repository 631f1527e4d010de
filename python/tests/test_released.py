import dataclasses
import inspect
from pathlib import Path

import pdhg

LINES = (Path(__file__).parents[2] / "tests/released/names.txt").read_text().splitlines()


def members(owner):
    if dataclasses.is_dataclass(owner):
        return [field.name for field in dataclasses.fields(owner)]
    if inspect.isclass(owner):
        return owner.__annotations__
    return inspect.signature(owner).parameters


def test_every_released_name_exists():
    names = [line.split()[1].split(".") for line in LINES if line.startswith("python ")]
    assert len(names) > 150
    for owner, *member in names:
        found = getattr(pdhg, owner)
        assert not member or member[0] in members(found), (owner, member)
