"""What modellers use: the hooks, changed models, warm starts and HiGHS's solution files."""

import doctest
import subprocess
import sys
import unittest
from pathlib import Path

import cvxpy as cp
import highspy
import numpy as np
import pdhg
import pulp
import pytest
from cvxpy.tests.solver_test_helpers import StandardTestLPs
from numpy.testing import assert_allclose
from pulp.tests import test_pulp
from scipy import optimize, sparse

DEVICES = ["cpu", "gpu"]


def transport(side=30):
    random = np.random.default_rng(0)
    ones = np.ones((1, side))
    matrix = sparse.vstack(
        [sparse.kron(sparse.eye(side), ones), -sparse.kron(ones, sparse.eye(side))]
    )
    sides = np.r_[random.uniform(2, 3, side), -random.uniform(1, 2, side)]
    return random.uniform(1, 10, side * side), matrix.tocsr(), sides


def highs(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(path))
    return solver


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("case", [*range(7), "bound_attr"])
def test_cvxpys_own_linear_programs(case, device):
    getattr(StandardTestLPs, f"test_lp_{case}")(pdhg.cvxpy.PDHG(), device=device)


def test_cvxpy_gets_clarabels_duals_and_starts_warm():
    cost, matrix, sides = transport()
    prices, x = cp.Parameter(len(cost), value=cost), cp.Variable(len(cost), nonneg=True)
    rows = [matrix @ x <= sides, cp.sum(x) == 50]
    problem, solver = cp.Problem(cp.Maximize(3 - prices @ x), rows), pdhg.cvxpy.PDHG()
    expected = problem.solve(solver=cp.CLARABEL), *(row.dual_value for row in rows)
    found = problem.solve(solver=solver), *(row.dual_value for row in rows)
    assert_allclose(np.hstack(found), np.hstack(expected), atol=1e-4)
    prices.value = cost * 1.001
    problem.solve(solver=pdhg.cvxpy.PDHG())
    warm = problem.solver_stats.num_iters
    problem.solve(solver=solver, warm_start=False)
    assert 3 * warm <= 2 * problem.solver_stats.num_iters


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_cvxpy_gets_each_status():
    x, solver = cp.Variable(2), pdhg.cvxpy.PDHG()
    rows = [x[0] + x[1] >= 2, x <= 0.5]
    problem = cp.Problem(cp.Minimize(x[0]), rows)
    assert problem.solve(solver=solver) == np.inf and problem.status == cp.INFEASIBLE
    assert_allclose(np.hstack([row.dual_value for row in rows]), [1, 1, 1], atol=1e-6)
    problem = cp.Problem(cp.Minimize(x[0]), rows[:1])
    assert problem.solve(solver=solver) == -np.inf and problem.status == cp.UNBOUNDED
    problem = cp.Problem(cp.Minimize(cp.norm1(np.tri(5, 2) @ x - np.arange(5))))
    problem.solve(solver=solver, max_iterations=2)
    assert problem.status == cp.USER_LIMIT and x.value is not None
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.norm2(x))).solve(solver=solver)
    with pytest.raises(TypeError, match="eps"):
        problem.solve(solver=solver, eps=1e-3)


PULP_CASES = unittest.defaultTestLoader.getTestCaseNames(test_pulp.BaseSolverTest.PuLPTest)
INTEGER_SEARCH = "export_dict_MIP initial_value integer_infeasible mip mip_floats_objective".split()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", [case for case in PULP_CASES if case[5:] not in INTEGER_SEARCH])
def test_pulps_own_linear_programs(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    class Cases(test_pulp.BaseSolverTest.PuLPTest):
        solveInst = pdhg.pulp.PDHG

    Cases(case).debug()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("device", DEVICES)
def test_pulp_gets_the_textbooks_duals_and_starts_warm(device):
    problem = pulp.LpProblem("plant", pulp.LpMaximize)
    x, y, z = (problem.add_variable(name, 0) for name in "xyz")
    problem += 3 * x + 5 * y + z
    rows = [x <= 4, 2 * y <= 12, -3 * x - 2 * y - 4 * z >= -18]
    for row in rows:
        problem += row
    solver = pdhg.pulp.PDHG(msg=False, warmStart=True, device=device).copy()
    assert problem.solve(solver) == pulp.LpStatusOptimal
    found = [x.value(), y.value(), z.dj, *(row.pi for row in rows), rows[0].slack]
    assert_allclose(found, [2, 6, -3, 0, 1.5, -1, 2], atol=1e-5)
    cold = problem.solverModel
    assert problem.solve(solver) == pulp.LpStatusOptimal and cold.device.startswith(device)
    assert problem.solverModel.nit < cold.nit
    x.cat = pulp.LpInteger
    with pytest.warns(UserWarning, match="relaxation"):
        assert problem.solve(pdhg.pulp.PDHG(msg=False, max_iterations=1)) == pulp.LpStatusNotSolved


def test_the_hooks_are_optional():
    assert doctest.testmod(pdhg.cvxpy) == (0, 5)
    script = "import sys; sys.modules['cvxpy'] = sys.modules['pulp'] = None; import pdhg; pdhg.pulp"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert 'pip install "pdhg[pulp]"' in ran.stderr


def test_a_model_shows_its_data_and_takes_changes(command):
    Path("a.lp").write_text("max\n 3x + 5 y + 1\nst\n x + 2 y <= 80\n 3 x + 2 y <= 120\nend")
    model = pdhg.Model("a.lp")
    assert model.maximises and model.constant == 1 and model.cost.tolist() == [3, 5]
    assert model.matrix.toarray().tolist() == [[1, 2], [3, 2]]
    assert model.row_bounds.tolist() == [[-np.inf, 80], [-np.inf, 120]]
    first = model.solve(tol=1e-8, output="a.sol")
    assert first.fun == pytest.approx(211)
    model.cost[0], model.constant = 4, 0
    model.row_bounds[0, 1] = 70
    model.column_bounds = [(0, 22), (0, None)]
    expected = -optimize.linprog(
        [-4, -5], [[1, 2], [3, 2]], [70, 120], bounds=model.column_bounds
    ).fun
    for warm in [None, first, "a.sol"]:
        assert model.solve(tol=1e-8, warm=warm).fun == pytest.approx(expected)
    model.row_bounds[0] = np.nan
    with pytest.raises(ValueError, match="row 0 is NaN"):
        model.solve()
    model.cost = [1, 2, 3]
    with pytest.raises(ValueError, match="3 costs for 2 columns"):
        model.solve()


@pytest.mark.parametrize("device", DEVICES)
def test_linprog_starts_from_an_earlier_result(device):
    cost, matrix, sides = transport()
    first = pdhg.linprog(cost, matrix, sides, device=device)
    cost = cost * (1 + 0.001 * np.random.default_rng(1).standard_normal(len(cost)))
    cold, warm = (
        pdhg.linprog(cost, matrix, sides, warm=own, device=device) for own in (None, first)
    )
    assert warm.fun == pytest.approx(optimize.linprog(cost, matrix, sides).fun, rel=3e-4)
    assert 3 * warm.nit <= 2 * cold.nit
    with pytest.raises(ValueError, match="warm start has 900 columns"):
        pdhg.linprog([1, 1], warm=first)
    with pytest.raises(TypeError, match="earlier result"):
        pdhg.linprog(cost, matrix, sides, warm=first.x)


@pytest.mark.parametrize("name", ["primal_feasibility", "dual_feasibility", "ipm_optimality"])
def test_linprog_takes_scipys_tolerances_and_warns_of_other_names(name):
    problem = transport()
    with pytest.warns(UserWarning, match="unknown options: maxitr$"):
        result = pdhg.linprog(
            *problem, options={f"{name}_tolerance": 1e-10, "disp": False, "maxitr": 1}
        )
    assert result.fun == pytest.approx(optimize.linprog(*problem).fun, rel=1e-9)


@pytest.mark.parametrize("sense", ["MIN", "MAX"])
def test_solution_files_pass_to_and_from_highs(command, sense):
    columns = [("my x", 3, 1, 3), ("my y", 5, 2, 2), ("z", 1, 4, 4)]
    sign = 1 if sense == "MAX" else -1
    lines = [
        "NAME",
        "OBJSENSE",
        f"  {sense}",
        "ROWS",
        " N  gain",
        " L  oak wood",
        " L  hours",
        "COLUMNS",
    ]
    for name, gain, wood, hours in columns:
        for row, value in [("gain", sign * gain), ("oak wood", wood), ("hours", hours)]:
            lines.append(f"    {name:8}  {row:8}  {value:12}")
    lines += [
        "RHS",
        f"    B         oak wood  {80:12}",
        f"    B         hours     {120:12}",
        "ENDATA",
    ]
    Path("a.mps").write_text("\n".join(lines) + "\n")
    theirs = highs("a.mps")
    theirs.run()
    theirs.writeSolution("theirs.sol", 0)
    assert command("lp a.mps --warm theirs.sol --tol 1e-10 -o ours.sol")["iterations"] < 20
    # HiGHS changes the spaces in its names when it first writes them.
    theirs.writeModel("b.mps")
    reader = highs("b.mps")
    assert reader.readSolution("ours.sol", 0) == highspy.HighsStatus.kOk
    for field in ["col_value", "row_value", "col_dual", "row_dual"]:
        found, expected = (getattr(own.getSolution(), field) for own in (reader, theirs))
        assert_allclose(found, expected, atol=1e-7)
