"""Linear programs, from arrays as SciPy takes them or from a model's file."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Array, Options, real, settings
from ._results import LinprogResult, Record, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _solve(
    program: _native.Program,
    equal: Array,
    presolve: bool,
    callback: Callable[[Record], object] | None,
    options: dict[str, Any],
) -> LinprogResult:
    """`equal` marks the rows that are equations."""

    def report(x: Array, fun: float, nit: int) -> None:
        if callback is not None:
            callback(Record(x=x, fun=fun, nit=nit, phase=1, status=0, success=False, message=""))

    fields = program.solve(presolve, callback and report, options)
    rows, columns, maximises = program.terms()
    (low, high), (least, most) = rows.reshape(-1, 2).T, columns.reshape(-1, 2).T
    x, activities, duals, reduced = (
        fields[name] for name in ("x", "activities", "duals", "reduced_costs")
    )
    slack, con = np.minimum(high - activities, activities - low)[~equal], (high - activities)[equal]
    at_lower = (reduced > 0) != maximises
    return LinprogResult(
        slack=slack,
        con=con,
        ineqlin=Record(residual=slack, marginals=duals[~equal]),
        eqlin=Record(residual=con, marginals=duals[equal]),
        lower=Record(
            residual=x - least, marginals=np.where(at_lower & (least > -np.inf), reduced, 0)
        ),
        upper=Record(
            residual=most - x, marginals=np.where(~at_lower & (most < np.inf), reduced, 0)
        ),
        **fields,
    )


class Model:
    """A linear program from a file in MPS form or in CPLEX's LP form, which may be gzipped.

    `rows` and `columns` are the names, in the order of a result's `activities` and `x`. With
    `maximise` the objective is maximised, whatever the file says. Integer columns are relaxed.
    """

    def __init__(self, path: str | os.PathLike[str], *, maximise: bool = False) -> None:
        self._program = _native.Program.open(path, maximise)
        self.rows, self.columns = self._program.names
        for note in self._program.warnings:
            warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)

    def solve(
        self,
        *,
        presolve: bool = True,
        callback: Callable[[Record], object] | None = None,
        **options: Unpack[Options],
    ) -> LinprogResult:
        """Solve as `linprog` does. An inequality's `slack` is the distance to its nearer bound."""
        low, high = self._program.terms()[0].reshape(-1, 2).T
        return checked(_solve(self._program, low == high, presolve, callback, settings(options)))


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
    callback: Callable[[Record], object] | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    integrality: ArrayLike | None = None,
    **keywords: Unpack[Options],
) -> LinprogResult:
    """Minimise c·x with A_ub x ≤ b_ub, A_eq x = b_eq and `bounds` on x, as SciPy's `linprog` does.

    The matrices may be sparse. `bounds` is one (low, high) pair or one per variable, with None for
    no bound. `method` is ignored. Of SciPy's `options`, `maxiter`, `time_limit`, `tol` and
    `presolve` count. `integrality` gets a warning, and the relaxation is solved. `callback` gets
    `x`, `fun` and `nit` at each check, which is every 16 to 64 iterations.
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

    program = _native.Program(cost, entries, rows, columns)
    presolve = bool((options or {}).get("presolve", True))
    equations = np.arange(len(sides)) >= split
    return checked(_solve(program, equations, presolve, callback, settings({**given, **keywords})))
