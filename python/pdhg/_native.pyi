from collections.abc import Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Dict: TypeAlias = dict[str, Any]
_Weight: TypeAlias = tuple[float, list[float] | None]

VERSION: str

def denoise(image: _Array, model: str, objective: _Dict, options: _Dict) -> _Dict: ...
def inpaint(image: _Array, mask: _Array, objective: _Dict, options: _Dict) -> _Dict: ...
def deblur(
    image: _Array, kernel: _Array | None, gaussian: float, objective: _Dict, options: _Dict
) -> _Dict: ...
def reconstruct(
    coefficients: _Array,
    mask: _Array,
    transform: str,
    order: _Array | None,
    objective: _Dict,
    options: _Dict,
) -> _Dict: ...
def segment(
    image: _Array, labels: int, levels: list[list[float]] | None, objective: _Dict, options: _Dict
) -> _Dict: ...
def linf(signal: _Array, frame: tuple[_Array, int], epsilon: float, options: _Dict) -> _Dict: ...
def linprog(
    cost: _Array,
    entries: tuple[_Array, _Array, _Array],
    rows: _Array,
    columns: _Array,
    options: _Dict,
) -> _Dict: ...

class Plan:
    def __init__(
        self, sample: _Array, shape: Sequence[int], model: str, objective: _Dict, options: _Dict
    ) -> None: ...
    def weights(self) -> list[list[_Weight]]: ...
    def fields(self) -> _Dict: ...

class Conductor:
    def steps(self) -> list[list[float]]: ...
    def observe(self, sums: Sequence[Sequence[float]], plan: Plan) -> bool: ...

class Chunked:
    def __init__(
        self,
        shape: Sequence[int],
        weight: _Weight,
        summary: bytes,
        model: str,
        objective: _Dict,
        options: _Dict,
    ) -> None: ...
    def conductor(self, sweep: int) -> Conductor: ...
    def advance(
        self,
        data: _Array,
        state: _Array | None,
        core: list[tuple[int, int]],
        steps: list[list[float]],
    ) -> tuple[_Array, list[float]]: ...
    def result(self, x: _Array) -> _Array: ...
