"""Linear programs, from arrays as SciPy takes them or from a model's file."""

from __future__ import annotations

import importlib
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


# SciPy's names for what `tol` covers. The least of those that are given counts.
_TOLERANCES = (
    "tol",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
)
_LIMITS = {"maxiter": "max_iterations", "time_limit": "time_limit"}

# The default of the hooks for modelling tools, whose users expect what other solvers give them.
MODELLING_TOL = 1e-7

RELAXED = "solving the relaxation, in which integers may be fractional"


def solve_program(
    program: _native.Program,
    equal: Array,
    options: Mapping[str, Any],
    *,
    presolve: bool = True,
    callback: Callable[[Record], object] | None = None,
    warm: LinprogResult | tuple[Array, Array] | str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
) -> LinprogResult:
    """`equal` marks the rows that are equations. The result's warnings are not yet issued."""

    def report(x: Array, fun: float, nit: int) -> None:
        if callback is not None:
            callback(Record(x=x, fun=fun, nit=nit, phase=1, status=0, success=False, message=""))

    if not isinstance(warm, LinprogResult | tuple | str | os.PathLike | None):
        raise TypeError(f"warm must be an earlier result or its file, not {type(warm).__name__}")
    start = (warm.x, warm.duals) if isinstance(warm, LinprogResult) else warm
    fields = program.solve(presolve, callback and report, start, output, settings(options))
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

    With `maximise` the objective is maximised, whatever the file says. Integer columns are relaxed.

    rows, columns: the names, in the order of a result's `activities` and `x`.
    cost, constant: the objective, in the file's own sense.
    row_bounds, column_bounds: a (low, high) pair for each, with infinity for no bound.

    The objective and the bounds may be replaced or changed in place between solves.
    """

    def __init__(self, path: str | os.PathLike[str], *, maximise: bool = False) -> None:
        self._program = _native.Program.open(path, maximise)
        self.rows, self.columns, notes = self._program.words()
        self.cost, self.constant = self._program.objective()
        rows, columns, self._maximises = self._program.terms()
        self.row_bounds: Array = rows.reshape(-1, 2)
        self.column_bounds: Array = columns.reshape(-1, 2)
        for note in notes:
            warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)

    @property
    def maximises(self) -> bool:
        """Whether the objective is maximised."""
        return self._maximises

    @property
    def entries(self) -> tuple[Array, Array, Array]:
        """A copy of the rows, columns and values of the matrix."""
        return self._program.entries()

    @property
    def matrix(self) -> Any:
        """A copy of the matrix, as a `csr_array`. It needs SciPy."""
        sparse = importlib.import_module("scipy.sparse")
        rows, columns, values = self.entries
        return sparse.csr_array((values, (rows, columns)), (len(self.rows), len(self.columns)))

    def solve(
        self,
        *,
        presolve: bool = True,
        callback: Callable[[Record], object] | None = None,
        warm: LinprogResult | str | os.PathLike[str] | None = None,
        output: str | os.PathLike[str] | None = None,
        **options: Unpack[Options],
    ) -> LinprogResult:
        """Solve as `linprog` does. An inequality's `slack` is the distance to its nearer bound.

        `output` is a CSV file to write the solution to, or a `.sol` file for HiGHS. `warm` is an
        earlier result, or such a file, to start from.
        """
        rows = _pairs("row_bounds", self.row_bounds, len(self.rows), "row")
        columns = _pairs("column_bounds", self.column_bounds, len(self.columns), "column")
        cost = real("cost", self.cost).astype(float).ravel()
        program = self._program.changed(cost, self.constant, rows, columns)
        equal = rows[:, 0] == rows[:, 1]
        return checked(
            solve_program(
                program,
                equal,
                options,
                presolve=presolve,
                callback=callback,
                warm=warm,
                output=output,
            )
        )


def _pairs(name: str, bounds: Any, count: int, line: str, nan_is_none: bool = False) -> Array:
    """A (low, high) pair for each of `count` lines, in which None has become infinity."""
    pairs = np.array(bounds, dtype=float)
    if pairs.shape not in [(2,), (1, 2), (count, 2)]:
        raise ValueError(f"{name} has the shape {pairs.shape}; give one pair, or one per {line}")
    absent = np.isnan(pairs) & (nan_is_none or np.asarray(bounds).dtype == object)
    filled: Array = np.where(absent, [-np.inf, np.inf], pairs) + np.zeros((count, 1))
    return filled


def _from_scipy(options: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that SciPy's `options` stand for."""
    unknown = [name for name in options if name not in {*_TOLERANCES, *_LIMITS, "presolve", "disp"}]
    if unknown:
        warnings.warn(f"ignoring unknown options: {', '.join(map(str, unknown))}", stacklevel=3)
    keywords = {own: options[name] for name, own in _LIMITS.items() if name in options}
    tolerances = [options[name] for name in _TOLERANCES if options.get(name) is not None]
    return {**keywords, "tol": min(tolerances, default=None)}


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
    warm: LinprogResult | None = None,
    **keywords: Unpack[Options],
) -> LinprogResult:
    """Minimise c·x with A_ub x ≤ b_ub, A_eq x = b_eq and `bounds` on x, as SciPy's `linprog` does.

    The matrices may be sparse. `bounds` is one (low, high) pair or one per variable, with None for
    no bound. `method` is ignored. `integrality` gets a warning, and the relaxation is solved.
    `callback` gets `x`, `fun` and `nit` at each check, which is every 16 to 64 iterations. `warm`
    is an earlier result to start from, of a program with as many rows and variables.

    Of SciPy's `options`, `maxiter`, `time_limit` and `presolve` count, and the least of `tol`,
    `primal_feasibility_tolerance`, `dual_feasibility_tolerance` and `ipm_optimality_tolerance`
    becomes the relative tolerance. `disp` is ignored, and any other name gets a warning.

    `status` is a word where SciPy's is a number: "converged" for 0, "iteration_limit" or
    "time_limit" for 1, "infeasible" for 2 and "unbounded" for 3. Test `success`, not `status == 0`.
    """
    if integrality is not None and np.any(integrality):
        warnings.warn(RELAXED, stacklevel=2)
    given = {**_from_scipy(options or {}), **keywords}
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
    columns = _pairs(
        "bounds", (0, None) if bounds is None else bounds, len(cost), "variable", nan_is_none=True
    )

    program = _native.Program(cost, entries, rows, columns)
    presolve = bool((options or {}).get("presolve", True))
    equations = np.arange(len(sides)) >= split
    return checked(
        solve_program(program, equations, given, presolve=presolve, callback=callback, warm=warm)
    )
