"""ℓ∞ minimisation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Array, Options, count, indices, numbers, settings
from ._results import LinfResult, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def linf(
    signal: ArrayLike,
    *,
    epsilon: float,
    frame: ArrayLike | None = None,
    dft_rows: ArrayLike | None = None,
    size: int | None = None,
    **options: Unpack[Options],
) -> LinfResult:
    """Minimise max|x| with ‖Dx − signal‖₂ ≤ epsilon.

    D is the matrix `frame`, or the `dft_rows` of the orthonormal DFT of length `size`. x is
    complex if the signal or D is.
    """
    is_complex = frame is None or bool(np.iscomplexobj(signal) or np.iscomplexobj(frame))
    operator: tuple[Array, int]
    if frame is not None and dft_rows is None and size is None:
        operator = numbers("frame", frame, 2), is_complex
    elif frame is None and dft_rows is not None and size is not None:
        operator = indices("dft_rows", dft_rows), count("size", size)
    else:
        raise ValueError("give either a frame, or dft_rows and size")
    fields = _native.linf(numbers("signal", signal, 1), operator, epsilon, settings(options))
    x = fields.pop("x")
    return checked(LinfResult(x=x if is_complex else x.real.copy(), **fields))
