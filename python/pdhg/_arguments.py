"""Checks arguments, and puts them in the form that the native module takes."""

from __future__ import annotations

import math
import operator
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Bounds: TypeAlias = tuple[float | None, float | None]
Tv: TypeAlias = Literal["isotropic", "anisotropic"]
Channels: TypeAlias = Literal["coupled", "separate", "opponent"]
NoiseModel: TypeAlias = Literal["gaussian", "poisson"]
Sizes: TypeAlias = float | Sequence[float]


class Options(TypedDict, total=False):
    """The keywords that every solver takes, named like the command's options.

    device: "auto" is a hardware GPU where that should be faster, else the CPU. "gpu" is the best
        adapter, software included.
    adapter: one of several GPUs, by number or by a part of its name.
    steps: the step rule. "auto" is the fastest; the others are the paper's.
    tau, sigma: the first steps, in the input's units.
    controller: where the step rule runs on a GPU.
    tile: pins the shape in which a GPU takes several iterations per pass, as "64x64x4" or "off".
    tol: the relative gap, or for problems with an operator the relative residuals; 1e-4 by default.
    prove: whether problems with an operator go on until their proved gap is within `tol`.
    max_iterations, time_limit, threads: limits, the time in seconds.
    memory: the solver's budget, in bytes or as "512M". What does not fit is streamed.
    scratch: the folder for scratch files.
    report: an HTML page to write, with the input, the result, the residual and the warnings.
    """

    device: Literal["auto", "gpu", "cpu"]
    adapter: str | int | None
    steps: Literal["auto", "backtrack", "adaptive", "constant"]
    tau: float | None
    sigma: float | None
    controller: Literal["host", "device"]
    tile: str | None
    tol: float
    prove: bool
    max_iterations: int | None
    time_limit: float | None
    threads: int | None
    memory: int | str | None
    scratch: str | os.PathLike[str] | None
    report: str | os.PathLike[str] | None


def count(name: str, value: Any) -> int:
    """A whole number that is not negative."""
    if not 0 <= value < 2**63 or value != int(value):
        raise ValueError(f"{name} must be a whole number from 0, not {value!r}")
    return int(value)


def sizes(values: Sizes | None) -> list[float] | None:
    """One length, or one per axis, as a list."""
    return None if values is None else [float(size) for size in np.atleast_1d(values)]


def settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every keyword of `Options`. The native module has the defaults of those that are None."""
    for name in given.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    options = {name: given.get(name) for name in Options.__annotations__}
    for name in ("max_iterations", "threads", "memory"):
        if options[name] is not None and not (name == "memory" and isinstance(options[name], str)):
            options[name] = count(name, options[name])
    if options["adapter"] is not None:
        options["adapter"] = str(options["adapter"])
    return options


def objective(
    ndim: int,
    *,
    tv: Tv,
    spacing: Sequence[float] | None,
    curvature: float = 0.0,
    channels: Channels | None = None,
    channel_axis: int | None = None,
    mu: float | None = None,
    noise: float | None = None,
    strength: float | None = None,
    bounds: Bounds | None = None,
    time_series: bool = False,
    noise_model: NoiseModel = "gaussian",
    flatten: bool = False,
    pixel_size: Sizes | None = None,
) -> dict[str, Any]:
    """The keywords of the objective for an array of `ndim` axes."""
    if channel_axis is not None and not -ndim <= operator.index(channel_axis) < ndim:
        raise ValueError(f"channel_axis is {channel_axis}, but the array has {ndim} axes")
    low, high = (None, None) if bounds is None else bounds
    limits = [-math.inf if low is None else low, math.inf if high is None else high]
    return {
        "tv": tv,
        "curvature": curvature,
        "spacing": None if spacing is None else [float(step) for step in spacing],
        "channels": channels,
        "channel_axis": None if channel_axis is None else channel_axis % ndim,
        "time_series": bool(time_series),
        "noise_model": noise_model,
        "flatten": bool(flatten),
        "pixel_size": sizes(pixel_size),
        "mu": mu,
        "noise": noise,
        "strength": strength,
        "bounds": None if bounds is None else limits,
    }


def is_chunked(array: object) -> bool:
    """Whether it is Dask's."""
    dask = sys.modules.get("dask.array")
    return dask is not None and isinstance(array, dask.Array)


def real(name: str, values: ArrayLike) -> Array:
    """`values` as an array that Rust can read, copied only if it must be. Masked means NaN."""
    array = np.asarray(values)
    if array.dtype.kind not in "buif":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, array.astype(np.float64))
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    odd_float = array.dtype.kind == "f" and array.itemsize not in (4, 8)
    native = np.dtype(np.float64) if odd_float else array.dtype.newbyteorder("=")
    whole_strides = all(stride % array.itemsize == 0 for stride in array.strides)
    return array.astype(native, copy=not (array.flags.aligned and whole_strides))


def numbers(name: str, values: ArrayLike, ndim: int | None = None) -> Array:
    """`values` as complex numbers."""
    array = np.asarray(values)
    if array.dtype.kind not in "buifc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    if ndim not in (None, array.ndim):
        raise ValueError(f"{name} must have {ndim} axes, but has the shape {array.shape}")
    return array.astype(np.complex128)


def indices(name: str, values: ArrayLike) -> Array:
    """`values` as a flat list of positions."""
    array = real(name, values).ravel()
    if not np.all((array >= 0) & (array < 2**31) & (array == np.floor(array))):
        raise ValueError(f"{name} must hold whole numbers from 0")
    return array.astype(np.uintp)
