"""The check of the GPUs."""

from dataclasses import dataclass

from . import _native


@dataclass(frozen=True)
class Checkup:
    """How one GPU adapter did. `report` is a block of text to paste into a bug report."""

    adapter: str
    passed: bool
    report: str


def check_devices() -> list[Checkup]:
    """Solve a small problem of every kind on each GPU adapter, and compare with the CPU."""
    return [Checkup(*fields) for fields in _native.check_devices()]
