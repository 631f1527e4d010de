"""Prints the optimum that tgv.rs checks against. It needs CVXPY."""

import cvxpy as cp
import numpy as np

SIDE = 16
index = np.arange(SIDE * SIDE)
f = 6 * (index % SIDE) + 80 * (index // SIDE // 9) + index * index * 7919 % 23
difference = np.eye(SIDE, k=1) - np.eye(SIDE)
difference[-1] = 0
dy, dx = np.kron(difference, np.eye(SIDE)), np.kron(np.eye(SIDE), difference)

u, w0, w1 = (cp.Variable(SIDE * SIDE) for _ in range(3))
first = cp.norm(cp.vstack([dy @ u - w0, dx @ u - w1]), axis=0)
second = cp.norm(cp.vstack([dy @ w0, dx @ w1, (dx @ w0 + dy @ w1) / np.sqrt(2)]), axis=0)
objective = cp.sum_squares(u - f) / 2 + 3 * cp.sum(first) + 4 * cp.sum(second)
print(cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL))
