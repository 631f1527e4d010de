"""Finds the least effort, and its time, with which a solver reaches a target."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

# Takes a number of iterations, and returns the result or a pair of its own timing and the result.
Solver = Callable[[int], Any]


@dataclass
class Finish:
    effort: int | None = None
    seconds: float = math.inf
    # Seconds and error of every attempt.
    curve: list[tuple[float, float]] = field(default_factory=list)


def timed(solver: Solver, effort: int) -> tuple[float, Any]:
    """The best of several runs, if they are short."""
    best, spent = math.inf, 0.0
    for _ in range(7):
        started = time.perf_counter()
        result = solver(effort)
        seconds = time.perf_counter() - started
        spent += seconds
        if isinstance(result, tuple):
            seconds, result = result
        best = min(best, seconds)
        if spent > 0.2:
            break
    return best, result


def race(
    solver: Solver,
    error: Callable[[Any], float],
    target: float,
    patience: float,
    first: int | None = None,
) -> Finish:
    """Doubles the effort and then bisects to 6%, or from a good guess `first` raises it by 15%."""
    finish, low, effort = Finish(), 0, first or 1
    while True:
        seconds, result = timed(solver, effort)
        finish.curve.append((seconds, error(result)))
        if finish.curve[-1][1] <= target:
            finish.effort, finish.seconds = effort, seconds
        else:
            low = effort
        if finish.effort is None and seconds < patience:
            effort = math.ceil(effort * (1.15 if first else 2))
        elif finish.effort and not first and finish.effort - low > max(1, 0.06 * low):
            effort = (low + finish.effort) // 2
        else:
            return finish
