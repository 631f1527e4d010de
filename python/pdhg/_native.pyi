from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Dict: TypeAlias = dict[str, Any]
_Weight: TypeAlias = tuple[float, list[float] | None]
_Weighted: TypeAlias = tuple[_Array, _Array | None]
_Sums: TypeAlias = tuple[list[float], str | None]

VERSION: str

def check_devices() -> list[tuple[str, bool, str]]: ...
def denoise(image: _Weighted, model: str, objective: _Dict, options: _Dict) -> _Dict: ...
def inpaint(image: _Array, mask: _Array, objective: _Dict, options: _Dict) -> _Dict: ...
def deblur(image: _Weighted, blur: _Dict, objective: _Dict, options: _Dict) -> _Dict: ...
def reconstruct(
    coefficients: _Array,
    mask: _Array,
    transform: str,
    order: _Array | None,
    objective: _Dict,
    options: _Dict,
) -> _Dict: ...
def mri(
    kspace: _Array,
    coil_axis: int | None,
    maps: _Array | None,
    mask: _Array | None,
    objective: _Dict,
    options: _Dict,
) -> _Dict: ...
def ct(sinogram: _Array, scanner: _Dict, objective: _Dict, options: _Dict) -> _Dict: ...
def segment(
    image: _Array, labels: int, levels: list[list[float]] | None, objective: _Dict, options: _Dict
) -> _Dict: ...
def linf(signal: _Array, frame: tuple[_Array, int], epsilon: float, options: _Dict) -> _Dict: ...

class Program:
    names: tuple[list[str], list[str]]
    warnings: list[str]
    def __init__(
        self, cost: _Array, entries: tuple[_Array, _Array, _Array], rows: _Array, columns: _Array
    ) -> None: ...
    @staticmethod
    def open(path: str | PathLike[str], maximise: bool) -> Program: ...
    def terms(self) -> tuple[_Array, _Array, bool]: ...
    def solve(
        self,
        presolve: bool,
        callback: Callable[[_Array, float, int], object] | None,
        options: _Dict,
    ) -> _Dict: ...

class Image:
    def __init__(
        self,
        path: str | PathLike[str],
        dataset: str | None,
        raw: str | None,
        channel_axis: int | None,
    ) -> None: ...
    def about(self) -> tuple[list[int], bool, list[str]]: ...
    def axes(self) -> tuple[int | None, bool, list[float] | None]: ...
    def pixel_size(self) -> list[float] | None: ...
    def samples(self, visible: bool) -> _Array | None: ...
    def save(self, path: str | PathLike[str], values: _Array, fill_no_data: bool) -> list[str]: ...

class Plan:
    def __init__(
        self,
        sample: _Weighted,
        shape: Sequence[int],
        model: str | _Dict,
        objective: _Dict,
        options: _Dict,
    ) -> None: ...
    def weights(self) -> list[list[_Weight]]: ...
    def leaves_out(self, pixels: list[list[int]]) -> bool: ...
    def fields(self) -> _Dict: ...

class ChunkController:
    def steps(self) -> list[list[float]]: ...
    def observe(self, sums: Sequence[_Sums], plan: Plan) -> bool: ...

class Chunked:
    def __init__(
        self,
        part: tuple[Sequence[int], int | None],
        weight: _Weight,
        summaries: tuple[bytes, bytes | None],
        model: str | _Dict,
        objective: _Dict,
        options: _Dict,
    ) -> None: ...
    def controller(self, sweep: int, plan: Plan) -> ChunkController: ...
    def strides(self) -> list[int]: ...
    def plane_count(self) -> int: ...
    def screen(self, block: _Weighted) -> list[int]: ...
    def advance(
        self,
        data: _Weighted,
        state: _Array | None,
        core: list[tuple[int, int]],
        steps: list[list[float]],
    ) -> tuple[_Array, _Sums]: ...
    def result(self, x: _Array) -> _Array: ...
