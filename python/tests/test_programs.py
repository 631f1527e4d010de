"""Linear programs and ℓ∞, against HiGHS and the files that modelling tools write."""

import csv
import json
import warnings
from pathlib import Path

import highspy
import numpy as np
import pdhg
import pulp
import pyomo.environ as pyomo
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

FILES = Path(__file__).parents[2] / "tests/data/programs"
OPTIMA = {
    row["file"]: float(row["objective"]) for row in csv.DictReader((FILES / "optima.csv").open())
}
# These are read otherwise than by HiGHS, with a warning.
WARNED = {"bound-set-names.mps": "several BOUNDS sets", "duplicate-entry.mps": "two entries"}


def near(value):
    return pytest.approx(value, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
@pytest.mark.parametrize("name", OPTIMA)
def test_each_fault_has_its_optimum_or_its_warning(command, name, device):
    if name.endswith(".npy"):
        signal = FILES / name.replace("frame", "signal")
        report = command(
            f"linf {signal} --frame {FILES / name} --epsilon 0 -o x.npy --device {device}"
        )
        assert np.abs(np.load("x.npy")).max() == near(OPTIMA[name])
    else:
        report = command(f"lp {FILES / name} --device {device}")
    if name in WARNED:
        assert WARNED[name] in report["warnings"][0]
    else:
        assert report["objective"] == near(OPTIMA[name]) and report["iterations"] < 50_000


def small_programs(seed, change):
    """Seeded programs that have an optimum after `change`, each with HiGHS's result."""
    random = np.random.default_rng(seed)
    while True:
        rows, columns = random.integers(2, 12, 2)
        matrix = random.integers(-9, 10, (rows, columns)) * (random.random((rows, columns)) < 0.8)
        cost, sides = random.integers(-9, 10, columns) * 1.0, random.integers(-5, 30, rows) * 1.0
        bounds = [(0, None if random.random() < 0.7 else int(random.integers(1, 20))) for _ in cost]
        matrix, split = matrix * 1.0, random.integers(2)
        change(random, cost, matrix, sides, bounds)
        program = cost, matrix[split:], sides[split:], matrix[:split], sides[:split], bounds
        if (theirs := optimize.linprog(*program)).status == 0:
            yield program, theirs


@pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")
@pytest.mark.parametrize("presolve", [True, False])
def test_one_huge_cost_or_side_gives_no_false_verdict(presolve):
    def enlarge(random, cost, matrix, sides, bounds):
        target = cost if random.random() < 0.5 else sides
        target[random.integers(len(target))] = 10 ** random.uniform(6, 10)

    reached = 0
    for _, (program, theirs) in zip(range(200), small_programs(7, enlarge), strict=False):
        ours = pdhg.linprog(*program, options={"presolve": presolve, "maxiter": 100_000})
        assert ours.status in ("converged", "iteration_limit")
        assert not ours.success or ours.fun == near(theirs.fun)
        reached += ours.success
    assert reached >= 190


def test_postsolve_gives_highss_primal_and_dual_values():
    def thin(random, cost, matrix, sides, bounds):
        # Sparse rows become singletons, and real numbers make the solution unique.
        matrix *= (random.random(matrix.shape) < random.random((len(matrix), 1))) * random.uniform(
            1, 2, matrix.shape
        )
        cost += random.random(len(cost))
        sides += random.random(len(sides))
        bounds[0] = (0.5, 0.5)

    for _, (program, theirs) in zip(range(100), small_programs(3, thin), strict=False):
        ours = pdhg.linprog(*program, tol=1e-9)
        assert_allclose(ours["x"], theirs["x"], rtol=1e-5, atol=1e-5)
        for part in ["ineqlin", "eqlin", "lower", "upper"]:
            for field in ["marginals", "residual"]:
                assert_allclose(ours[part][field], theirs[part][field], rtol=1e-5, atol=1e-5)


def test_rays_come_back_through_presolve():
    # The first row fixes x, which makes the second a bound that the third cannot meet.
    matrix, sides = np.array([[1.0, 0, 0], [-1, 1, 0], [0, -1, 1]]), np.array([0, 1, -2])
    with pytest.warns(pdhg.ConvergenceWarning):
        result = pdhg.linprog([1, 1, 1], matrix, sides)
    assert result.status == "infeasible" and (result.ray < 0).all()
    assert (result.ray @ matrix <= 1e-9).all() and result.ray @ sides > 0.1
    with pytest.warns(pdhg.ConvergenceWarning):
        result = pdhg.linprog([1, -1, 0], [[1, 0, 0], [1, 1, -1]], [4, 1])
    assert (
        result.status == "unbounded" and result.ray[0] == 0 and result.ray[2] >= result.ray[1] > 0
    )


def test_the_callback_sees_the_iterates_and_may_raise():
    seen, program = [], ([-3, -5], [[1, 2], [3, 2]], [80, 120])
    result = pdhg.linprog(*program, callback=seen.append)
    assert_allclose(seen[-1].x, result.x)
    assert (seen[-1].nit, seen[-1]["fun"]) == (result.nit, near(-210)) and len(seen) > 1
    assert "converged" in result.message and dict(result)["fun"] == result.fun
    with pytest.raises(ZeroDivisionError):
        pdhg.linprog(*program, callback=lambda _: 1 / 0)


COST, BOUNDS = [3, -2, 1.5, 4], [(0, 4), (None, None), (-3, 2), (1, None)]
ROWS = [
    ([1, 2, 0, -1], -2, 6),
    ([0, 1, -1e-2, 0], -5, None),
    ([2, 0, 1, 1], 7.5, 7.5),
    ([1, 1, 1, 1], None, 20),
]


def optimum(sense):
    matrix, low, high = zip(*ROWS, strict=True)
    ends = [
        [infinity if end is None else end for end in own]
        for own, infinity in [(low, -np.inf), (high, np.inf)]
    ]
    least, most = np.where(np.isnan(bounds := np.array(BOUNDS, float)), [-np.inf, np.inf], bounds).T
    return (
        sense
        * optimize.milp(
            sense * np.array(COST), constraints=(matrix, *ends), bounds=(least, most)
        ).fun
    )


def by_pulp(name, sense):
    model = pulp.LpProblem("model", sense)
    x = [pulp.LpVariable(f"x({at},a)", *bounds) for at, bounds in enumerate(BOUNDS)]
    model += pulp.lpDot(COST, x)
    for row, low, high in ROWS:
        for limit in [
            low is not None and pulp.lpDot(row, x) >= low,
            high is not None and pulp.lpDot(row, x) <= high,
        ]:
            if limit is not False:
                model += limit
    (model.writeLP if name.endswith("lp") else model.writeMPS)(name)
    return 0


def by_pyomo(name, sense):
    model = pyomo.ConcreteModel()
    model.x, model.rows = (
        pyomo.Var(range(4), bounds=lambda _, at: BOUNDS[at]),
        pyomo.ConstraintList(),
    )
    model.cost = pyomo.Objective(
        expr=7 + sum(c * model.x[at] for at, c in enumerate(COST)), sense=sense
    )
    for row, low, high in ROWS:
        model.rows.add((low, sum(a * model.x[at] for at, a in enumerate(row)), high))
    model.write(name, io_options={"symbolic_solver_labels": True})
    return 7


def by_highs(name, sense):
    model = highspy.Highs()
    model.silent()

    def ends(low, high):
        return -np.inf if low is None else low, np.inf if high is None else high

    for cost, bounds in zip(COST, BOUNDS, strict=True):
        model.addCol(cost, *ends(*bounds), 0, [], [])
    for row, *limits in ROWS:
        model.addRow(*ends(*limits), 4, np.arange(4), row)
    model.changeObjectiveOffset(7)
    model.changeObjectiveSense(highspy.ObjSense(sense))
    model.writeModel(name)
    return 7


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:.*maximising")
@pytest.mark.parametrize("write", [by_pulp, by_pyomo, by_highs])
@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
@pytest.mark.parametrize("sense", [1, -1])
def test_the_files_of_modelling_tools_give_their_optimum_however_saved(command, write, name, sense):
    expected, text = write(name, sense) + optimum(sense), Path(name).read_text()
    assert command(f"lp {name}")["objective"] == near(expected)
    for variant, end, encoding in [
        (text.upper(), "\r\n", "utf-16"),
        (text.lower(), "\r", "utf-8-sig"),
        (text, "\n\n  \n", "utf-16-be"),
    ]:
        Path("other").write_bytes(variant.replace("\n", end).encode(encoding))
        assert pdhg.Model("other").solve().fun == near(expected)


def test_the_command_maximises_and_names_the_worst_row(command):
    Path("a.lp").write_text(
        "min\n 3x + 5 y\nst\n wood: x + 2 y <= 80\n hours: 3 x + 2 y <= 120\nend"
    )
    assert command("lp a.lp --maximise --no-presolve")["objective"] == near(210)
    model = pdhg.Model("a.lp", maximise=True)
    result = model.solve()
    assert model.columns == ["x", "y"] and result.ineqlin.marginals == near([2.25, 0.25])
    Path("b.lp").write_text("min\n x + y\nst\n easy: x - y <= 1\n hard: x + 2 y >= 50\nend")
    ran = command.run("lp b.lp --max-iterations 1 --json")
    report = json.loads(ran.stdout)
    assert (
        report["violated_row"] == "hard" and report["violation"] > 1 and "in row hard" in ran.stderr
    )


@pytest.mark.parametrize("seed", range(6))
def test_ill_conditioned_frames_reach_the_least_peak(seed):
    random = np.random.default_rng(seed)
    left, right = (np.linalg.qr(random.standard_normal((size, 8)))[0] for size in (8, 20))
    frame = left * np.logspace(0, -seed - 1, 8) @ right.T
    signal, ones = frame @ random.standard_normal(20), np.ones((20, 1))
    peaks = np.block([[np.eye(20), -ones], [-np.eye(20), -ones]])
    equations = np.c_[right.T, np.zeros(8)], right.T @ np.linalg.lstsq(frame, signal)[0]
    theirs = optimize.linprog(np.eye(21)[20], peaks, np.zeros(40), *equations, (None, None))
    assert pdhg.linf(signal, frame=frame, epsilon=0).objective == near(theirs.fun)
    turned = pdhg.linf(signal * np.exp(1j), frame=frame, epsilon=0)
    assert turned.objective == near(theirs.fun)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_a_weak_row_within_a_ball_and_a_solve_that_stops_short(device):
    frame, signal = np.diag([1e3, 1e-2]), [1e3, 0.05]
    assert pdhg.linf(signal, frame=frame, epsilon=0.02, device=device).objective == near(3)
    for limit in [1, 3, 10]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = pdhg.linf(
                [1, 1], frame=np.diag([1, 1e-4]), epsilon=0, max_iterations=limit, device=device
            )
        assert np.abs(result.x).max() <= 1.001e4 and result.violation <= 2**0.5


def test_a_long_partial_dft_is_numpys():
    random, size = np.random.default_rng(0), 3 * 2**15
    rows = random.choice(size, 2000, replace=False)
    signal = random.standard_normal((2000, 2)) @ [1, 1j]
    result = pdhg.linf(signal, dft_rows=rows, size=size, epsilon=0.5, tol=1e-2)
    assert np.linalg.norm(np.fft.fft(result.x, norm="ortho")[rows] - signal) < 0.5 + 0.65
    assert result.par_after < 1.1
