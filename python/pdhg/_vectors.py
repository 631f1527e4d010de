"""The problems whose unknown is a vector."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Array, Options, count, indices, numbers, real, settings
from ._results import LinfResult, LinprogResult, checked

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


def _constraints(kind: str, matrix: Any, side: ArrayLike | None, width: int) -> tuple[Array, ...]:
    """The rows, columns and values of a dense or sparse matrix, and its right-hand side."""
    sides = np.zeros(0) if side is None else real(f"b_{kind}", side).astype(float).ravel()
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        rows, columns, values, shape = entries.row, entries.col, entries.data, entries.shape
    else:
        dense = real(f"A_{kind}", [] if matrix is None else matrix)
        dense = np.atleast_2d(dense) if dense.size else np.zeros((0, width))
        (rows, columns), shape = np.nonzero(dense), dense.shape
        values = dense[rows, columns]
    if shape != (len(sides), width):
        raise ValueError(
            f"A_{kind} has the shape {shape}, but b_{kind} and c ask for {(len(sides), width)}"
        )
    return (
        rows.astype(np.uintp),
        columns.astype(np.uintp),
        real(f"A_{kind}", values).astype(float),
        sides,
    )


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    integrality: ArrayLike | None = None,
    **keywords: Unpack[Options],
) -> LinprogResult:
    """Minimise c·x with A_ub x ≤ b_ub, A_eq x = b_eq and `bounds` on x, as SciPy's `linprog` does.

    The matrices may be sparse. `bounds` is one (low, high) pair or one per variable, with None for
    no bound. `method` is ignored. Of SciPy's `options`, `maxiter`, `time_limit` and `tol` count.
    `integrality` gets a warning, and the relaxation is solved.
    """
    if integrality is not None and np.any(integrality):
        warnings.warn("solving the relaxation, in which integers may be fractional", stacklevel=2)
    names = {"maxiter": "max_iterations", "time_limit": "time_limit", "tol": "tol"}
    given = {names[name]: value for name, value in (options or {}).items() if name in names}
    cost = real("c", c).astype(float).ravel()
    upper, equal = (
        _constraints("ub", A_ub, b_ub, len(cost)),
        _constraints("eq", A_eq, b_eq, len(cost)),
    )
    split = len(upper[3])
    entries = (
        np.concatenate([upper[0], equal[0] + np.uintp(split)]),
        np.concatenate([upper[1], equal[1]]),
        np.concatenate([upper[2], equal[2]]),
    )
    sides = np.concatenate([upper[3], equal[3]])
    rows = np.column_stack([np.concatenate([np.full(split, -np.inf), equal[3]]), sides])

    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = np.array((0, None) if bounds is None else bounds, dtype=float)
    if pairs.shape not in [(2,), (1, 2), (len(cost), 2)]:
        raise ValueError(f"bounds has the shape {pairs.shape}; give one pair, or one per variable")
    columns = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs) + np.zeros((len(cost), 1))

    fields = _native.linprog(cost, entries, rows, columns, settings({**given, **keywords}))
    slack, con = np.split(sides - fields["activities"], [split])
    return checked(LinprogResult(slack=slack, con=con, **fields))
