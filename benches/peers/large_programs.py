"""Writes five large linear programs, of the kinds that first-order solvers are for.

Usage: large_programs.py FOLDER [SEED]
"""

import sys
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse as sp

INF = np.inf
# The costs, the matrix, and the lower and upper bounds of the rows and of the columns.
Program = tuple[np.ndarray, sp.spmatrix, tuple, tuple]


def transport(rng: np.random.Generator, n: int = 300) -> Program:
    cost = ((rng.random((n, 1, 2)) - rng.random((n, 2))) ** 2).sum(2)
    supply = rng.integers(1, 100, n)
    sides = np.r_[supply, rng.permutation(supply)] / supply.sum()
    ones = np.ones((1, n))
    return (
        cost.ravel(),
        sp.vstack([sp.kron(sp.eye(n), ones), sp.kron(ones, sp.eye(n))]),
        (sides, sides),
        (0, INF),
    )


def flow(rng: np.random.Generator, side: int = 20, goods: int = 24) -> Program:
    """Several commodities share the arcs of a grid."""
    node = np.arange(side * side).reshape(side, side)
    arcs = np.r_[
        np.c_[node[:, :-1].ravel(), node[:, 1:].ravel()], np.c_[node[:-1].ravel(), node[1:].ravel()]
    ]
    arcs = np.r_[arcs, arcs[:, ::-1]]
    n = len(arcs)
    incidence = sp.coo_matrix(
        (np.repeat([1.0, -1.0], n), (arcs.T.ravel(), np.tile(np.arange(n), 2)))
    )
    demand = np.zeros((goods, node.size))
    for row in demand:
        row[rng.choice(node.size, 2, replace=False)] = rng.integers(10, 30) * np.array([1, -1])
    matrix = sp.vstack([sp.kron(sp.eye(goods), incidence), sp.kron(np.ones((1, goods)), sp.eye(n))])
    rows = np.r_[demand.ravel(), np.full(n, -INF)], np.r_[demand.ravel(), rng.integers(15, 30, n)]
    return np.tile(rng.uniform(1, 10, n), goods), matrix, rows, (0, INF)


def pagerank(rng: np.random.Generator, n: int = 30_000) -> Program:
    """On a graph that grows by preferential attachment."""
    ends, links = [0, 1, 2], []
    for new in range(3, n):
        chosen = {ends[i] for i in rng.integers(0, len(ends), 3)}
        links += [(new, old) for old in chosen]
        ends += [*chosen, new, new, new]
    graph = sp.coo_matrix((np.ones(len(links)), np.transpose(links)), (n, n))
    graph = (graph + graph.T).tocsc()
    walk = graph @ sp.diags(1 / np.ravel(graph.sum(0)))
    matrix = sp.vstack([0.85 * walk - sp.eye(n), np.full((1, n), n**0.5)])
    return (
        np.zeros(n),
        matrix,
        (np.r_[np.full(n, -INF), n**0.5], np.r_[np.full(n, -0.15 / n), n**0.5]),
        (0, INF),
    )


def regression(rng: np.random.Generator, m: int = 5000, n: int = 200) -> Program:
    """Least absolute deviations."""
    design = sp.random(m, n, 0.1, random_state=rng, data_rvs=rng.standard_normal)
    y = design @ rng.standard_normal(n) + 0.3 * rng.standard_t(2, m)
    return (
        np.r_[np.zeros(n), np.ones(2 * m)],
        sp.hstack([design, sp.eye(m), -sp.eye(m)]),
        (y, y),
        (np.r_[np.full(n, -INF), np.zeros(2 * m)], INF),
    )


def cover(rng: np.random.Generator, m: int = 2000, n: int = 100_000) -> Program:
    matrix = sp.coo_matrix(
        (np.ones(10 * n), (rng.integers(0, m, 10 * n), np.repeat(np.arange(n), 10))), (m, n)
    ).tocsc()
    matrix.data[:] = 1
    return rng.integers(1, 100, n).astype(float), matrix, (1, INF), (0, 1)


def save(path: str, cost: np.ndarray, matrix: sp.spmatrix, rows: tuple, columns: tuple) -> None:
    matrix, program, solver = sp.csc_matrix(matrix), highspy.HighsLp(), highspy.Highs()
    matrix.eliminate_zeros()
    program.num_row_, program.num_col_ = m, n = matrix.shape
    program.col_cost_ = cost
    program.row_lower_, program.row_upper_ = (np.zeros(m) + side for side in rows)
    program.col_lower_, program.col_upper_ = (np.zeros(n) + side for side in columns)
    program.a_matrix_.start_, program.a_matrix_.index_, program.a_matrix_.value_ = (
        matrix.indptr,
        matrix.indices,
        matrix.data,
    )
    solver.setOptionValue("output_flag", False)
    solver.passModel(program)
    solver.writeModel(path)


if __name__ == "__main__":
    random = np.random.default_rng(int(sys.argv[2]) if sys.argv[2:] else 0)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for make in (transport, flow, pagerank, regression, cover):
        save(f"{sys.argv[1]}/{make.__name__}.mps", *make(random))
