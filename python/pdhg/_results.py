"""What the solvers return."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ._arguments import Array


class ConvergenceWarning(RuntimeWarning):
    """A solve ended without a result within its tolerance."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A minimiser with its report, in the input's units.

    x: the result. A picture is float32 or complex64 in the input's shape, and Dask if that was.
    status: "converged", "iteration_limit", "time_limit", "stalled", "infeasible" or "unbounded".
    gap: the duality gap over the objective, or None where none was proved.
    rms_bound: for ROF, a proved bound on the RMS distance from the minimiser.
    mu, noise: the weight, and the deviation of the noise if that was used to choose it.
        A noise of 0 means that none was measurable.
    misfit: the RMS of the residual over the noise. It is near 1 where the noise explains it.
    mu_list, noise_list: the same by frame and then by channel, if they differ.
    gain, offset: the camera's, as the Poisson model estimated them.
    centre: for `ct`, the column of the axis of rotation.
    tau, sigma: the last steps.
    phases: the seconds spent on "reading", "opening", "compiling", "choosing", "uploading",
        "iterating", "proving", "writing" and "checking".
    tile: the shape in which a GPU took several iterations per pass, if it did.
    streamed: whether the arrays were worked on in blocks.
    options: for `deblur` and `ct`, the keywords that would repeat what was chosen.
    notes: what was done to prepare the input, such as to a measured PSF.
    warnings: what you should know about the input or the result. Each is also issued as a warning.
    """

    x: Any = field(repr=False)
    status: str
    iterations: int
    objective: float
    gap: float | None
    rms_bound: float | None
    primal_residual: float
    dual_residual: float
    mu: float | None
    noise: float | None
    tau: float
    sigma: float
    device: str
    streamed: bool
    solve_seconds: float
    weight_seconds: float
    misfit: float | None = None
    phases: dict[str, float] = field(default_factory=dict, repr=False)
    mu_list: list[list[float]] = field(default_factory=list)
    noise_list: list[list[float]] = field(default_factory=list)
    gain: float | None = None
    offset: float | None = None
    centre: float | None = None
    tile: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class SegmentResult(Result):
    """`x` holds each pixel's region, as an index into `levels`.

    soft: for two regions, the membership of the second; for more, of each, along a last axis.
    levels: one per region, or a row of channels per region.
    """

    soft: Array = field(repr=False)
    levels: Array

    @property
    def labels(self) -> Any:
        """The same as `x`."""
        return self.x


@dataclass(frozen=True, kw_only=True, eq=False)
class LinfResult(Result):
    """The ratios of peak to average power before and after, and the excess of ‖Dx − z‖ over ε."""

    par_before: float
    par_after: float
    violation: float


class Record(dict[str, Any]):
    """A dictionary whose entries are attributes too, as SciPy's `OptimizeResult` is."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


@dataclass(frozen=True, kw_only=True, eq=False)
class LinprogResult(Result):
    """The rows of `activities`, `duals` and an infeasibility `ray` are those of A_ub, then A_eq.

    `fun`, `success`, `nit`, `message`, `slack`, `con`, `ineqlin`, `eqlin`, `lower` and `upper` are
    as in SciPy, and so is `result["x"]`, but `status` is a word. `violated_row` is the row that is
    furthest outside its bounds, by `violation`.
    """

    reduced_costs: Array = field(repr=False)
    activities: Array = field(repr=False)
    duals: Array = field(repr=False)
    ray: Array | None = field(repr=False)
    slack: Array = field(repr=False)
    con: Array = field(repr=False)
    ineqlin: Record = field(default_factory=Record, repr=False)
    eqlin: Record = field(default_factory=Record, repr=False)
    lower: Record = field(default_factory=Record, repr=False)
    upper: Record = field(default_factory=Record, repr=False)
    violation: float = 0.0
    violated_row: int | None = None

    def keys(self) -> list[str]:
        return [*vars(self), "fun", "success", "nit", "message"]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return getattr(self, name)

    def get(self, name: str, default: Any = None) -> Any:
        return getattr(self, name) if name in self else default

    @property
    def message(self) -> str:
        advice = f": {self.warnings[-1]}" if self.warnings and not self.success else ""
        return f"The solve ended as {self.status} after {self.iterations} iterations{advice}."

    @property
    def fun(self) -> float:
        return self.objective

    @property
    def success(self) -> bool:
        return self.status == "converged"

    @property
    def nit(self) -> int:
        return self.iterations


R = TypeVar("R", bound=Result)


def checked(result: R, *, tells_status: bool = True) -> R:
    """Gives the caller of a public function the warnings of `result`."""
    notes, short = list(result.warnings), result.status != "converged"
    # The last warning of a solve that stopped short, or that has no solution, says what to do.
    advice = f": {notes.pop()}" if short and notes else ""
    for note in notes:
        warnings.warn(note, stacklevel=3)
    if short and tells_status:
        message = f"the solve ended as {result.status} after {result.iterations} iterations"
        warnings.warn(message + advice, ConvergenceWarning, stacklevel=3)
    return result
