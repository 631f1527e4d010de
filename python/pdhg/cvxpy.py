"""pdhg as a solver of CVXPY's linear programs. It needs `pip install "pdhg[cvxpy]"`.

>>> import cvxpy as cp
>>> import pdhg
>>> x = cp.Variable(2, nonneg=True)
>>> problem = cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [cp.sum(x) <= 4, x[1] <= 3])
>>> round(float(problem.solve(solver=pdhg.cvxpy.PDHG())), 4)
7.0
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from . import _native
from ._arguments import Array, Options
from ._programs import MODELLING_TOL, solve_program
from ._results import LinprogResult, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["PDHG"]

# Any other status is a limit that the user set.
_STATUSES = {
    "converged": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
}


class PDHG(ConicSolver):
    """Pass it as `problem.solve(solver=PDHG())`.

    The keywords of `pdhg.Options`, and `presolve`, may be given here or to `solve`. `tol` is 1e-7
    by default. With CVXPY's `warm_start`, which is on by default, a problem starts from its last
    solution. `problem.solver_stats.extra_stats` is the `pdhg.LinprogResult`.
    """

    BOUNDED_VARIABLES = True

    def __init__(self, *, presolve: bool = True, **options: Unpack[Options]) -> None:
        super().__init__()
        self._options: dict[str, Any] = {"tol": MODELLING_TOL, "presolve": presolve, **options}

    # CVXPY keeps a problem's compiled form and its last solution only while its solver is equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, PDHG) and self._options == other._options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "PDHG"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: dict[str, Any]) -> str:
        return (
            "@article{goldstein2013adaptive,\n"
            "  title={Adaptive Primal-Dual Hybrid Gradient Methods for Saddle-Point Problems},\n"
            "  author={Goldstein, T. and Li, M. and Yuan, X. and Esser, E. and Baraniuk, R.},\n"
            "  journal={arXiv:1305.0546},\n"
            "  year={2013}\n"
            "}"
        )

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Before CVXPY 1.7, the base class leaves out the variables' bounds."""
        data, inverse_data = super().apply(problem)  # type: ignore[no-untyped-call]
        data[settings.LOWER_BOUNDS] = problem.lower_bounds
        data[settings.UPPER_BOUNDS] = problem.upper_bounds
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> LinprogResult:
        """CVXPY's rows are Ax = b and then Ax ≤ b."""
        cost = np.asarray(data[settings.C], float).ravel()
        sides = np.asarray(data[settings.B], float).ravel()
        matrix = data[settings.A].tocoo()
        entries = (
            matrix.row.astype(np.uintp),
            matrix.col.astype(np.uintp),
            matrix.data.astype(float),
        )
        equal = np.arange(len(sides)) < data[self.DIMS].zero
        rows = np.column_stack([np.where(equal, sides, -np.inf), sides])
        columns = np.tile([-np.inf, np.inf], (len(cost), 1))
        for side, name in enumerate([settings.LOWER_BOUNDS, settings.UPPER_BOUNDS]):
            if data[name] is not None:
                columns[:, side] = data[name]

        options = {**self._options, **solver_opts}
        # This one is for CVXPY's own reductions.
        options.pop("use_quad_obj", None)
        presolve = options.pop("presolve")
        cache = {} if solver_cache is None else solver_cache
        warm = cache.pop(self.name(), None)
        if not warm_start or warm is None or (len(warm.duals), len(warm.x)) != matrix.shape:
            warm = None
        program = _native.Program(cost, entries, rows, columns)
        result = solve_program(program, equal, options, presolve=presolve, warm=warm)
        if result.status not in ("infeasible", "unbounded"):
            cache[self.name()] = result
        if verbose:
            print(result.message)
        return checked(result, tells_status=False)

    def invert(self, solution: LinprogResult, inverse_data: Any) -> Solution:
        """The duals of an infeasible problem are the ray that proves it."""
        status = _STATUSES.get(solution.status, settings.USER_LIMIT)
        statistics = {
            settings.SOLVE_TIME: solution.solve_seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]

        def by_constraint(duals: Array) -> Any:
            return get_dual_values(-duals, extract_dual_value, constraints)

        if status in settings.SOLUTION_PRESENT:
            value = solution.objective + inverse_data[settings.OFFSET]
            primal = {inverse_data[self.VAR_ID]: solution.x.copy()}
            return Solution(status, value, primal, by_constraint(solution.duals), statistics)
        failure = failure_solution(status, statistics)
        if status == settings.INFEASIBLE and solution.ray is not None:
            failure.dual_vars = by_constraint(solution.ray)
        return failure
