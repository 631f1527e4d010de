"""pdhg as a solver of PuLP's linear programs. It needs `pip install "pdhg[pulp]"`.

>>> import pdhg
>>> import pulp
>>> _, problem = pulp.LpProblem.fromMPS("model.mps")  # doctest: +SKIP
>>> problem.solve(pdhg.pulp.PDHG(device="gpu"))  # doctest: +SKIP
"""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pulp

from . import _native
from ._arguments import Array, Options, settings
from ._programs import MODELLING_TOL, RELAXED, solve_program
from ._results import LinprogResult, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["PDHG"]

# The status of the problem and that of its solution. Any other is a limit that the user set.
_STATUSES = {
    "converged": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
_UNSOLVED = pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


def _bounds(pairs: list[tuple[float | None, float | None]]) -> Array:
    filled = [
        (-np.inf if low is None else low, np.inf if high is None else high) for low, high in pairs
    ]
    return np.array(filled, float).reshape(-1, 2)


def _constraints(problem: pulp.LpProblem) -> list[Any]:
    """PuLP 3.3 began to give them by a call, in place of a dictionary."""
    constraints = problem.constraints
    return list(constraints() if callable(constraints) else constraints.values())


class PDHG(pulp.LpSolver):
    """Pass it as `problem.solve(PDHG())`. It takes the keywords of `pdhg.Options`.

    `tol` is 1e-7 by default. Integer variables are relaxed, with a warning unless `mip` is False.
    With `warmStart` it starts from the variables' values and the constraints' `pi`, as an earlier
    solve left them. A solve that ends at a limit is "Not Solved", and leaves its best point.
    `problem.solverModel` is the `pdhg.LinprogResult`, for the problem as a minimisation.
    """

    name = "PDHG"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        warmStart: bool = False,
        presolve: bool = True,
        **options: Unpack[Options],
    ) -> None:
        settings(options)
        super().__init__(  # type: ignore[no-untyped-call]
            mip=mip, msg=msg, timeLimit=timeLimit, warmStart=warmStart, presolve=presolve, **options
        )

    def available(self) -> bool:
        return True

    def copy(self) -> PDHG:
        return PDHG(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualResolve(self, lp: pulp.LpProblem, **kwargs: Any) -> int:
        return self.actualSolve(lp)

    def actualSolve(self, lp: pulp.LpProblem) -> int:
        if lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError("pdhg takes no special ordered sets; give a linear program")
        if self.mip and lp.isMIP():
            warnings.warn(f"{RELAXED}; pass mip=False if that is meant", stacklevel=3)
        variables = lp.variables()
        constraints = _constraints(lp)
        result = self._solve(lp, variables, constraints)
        if self.msg:
            print(result.message)

        for variable, value, reduced in zip(variables, result.x, result.reduced_costs, strict=True):
            variable.varValue = float(value)
            variable.dj = float(lp.sense * reduced)
        for row, activity, dual in zip(constraints, result.activities, result.duals, strict=True):
            row.slack = float(-row.constant - activity)
            row.pi = float(lp.sense * dual)
        lp.solverModel = result
        lp.assignStatus(*_STATUSES.get(result.status, _UNSOLVED))
        return int(lp.status)

    def _solve(
        self, lp: pulp.LpProblem, variables: list[Any], constraints: list[Any]
    ) -> LinprogResult:
        places = {id(variable): place for place, variable in enumerate(variables)}
        cost = np.zeros(len(variables))
        for variable, value in (lp.objective or {}).items():
            cost[places[id(variable)]] = lp.sense * value
        terms = [
            (row, places[id(variable)], value)
            for row, constraint in enumerate(constraints)
            for variable, value in constraint.items()
        ]
        at_rows, at_columns, values = np.array(terms, float).reshape(-1, 3).T
        entries = at_rows.astype(np.uintp), at_columns.astype(np.uintp), values
        rows = _bounds([(row.getLb(), row.getUb()) for row in constraints])
        columns = _bounds([(variable.lowBound, variable.upBound) for variable in variables])

        options = {"tol": MODELLING_TOL, "time_limit": self.timeLimit, **self.optionsDict}
        presolve = options.pop("presolve")
        warm = None
        # What a verdict leaves has run far along its ray.
        if options.pop("warmStart") and lp.status not in (
            pulp.LpStatusInfeasible,
            pulp.LpStatusUnbounded,
        ):
            x = np.array([variable.varValue or 0 for variable in variables], float)
            warm = x, np.array([lp.sense * (row.pi or 0) for row in constraints], float)
        try:
            program = _native.Program(cost, entries, rows, columns)
        except ValueError as error:
            raise pulp.PulpSolverError(str(error)) from error
        result = solve_program(
            program, rows[:, 0] == rows[:, 1], options, presolve=presolve, warm=warm
        )
        return checked(result, tells_status=False)


# So that `pulp.getSolver("PDHG")` finds it, and a solver that was saved can be restored.
getattr(pulp.apis, "_all_solvers", []).append(PDHG)
