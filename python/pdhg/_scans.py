"""MRI and CT."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from numpy.typing import ArrayLike

from . import _native
from ._arguments import Bounds, Options, Tv, numbers, objective, real, settings
from ._results import Result, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def mri(
    kspace: ArrayLike,
    *,
    coil_axis: int | None = None,
    maps: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    slices: bool = False,
    mu: float | None = None,
    noise: float | None = None,
    strength: float | None = None,
    tv: Tv = "isotropic",
    curvature: float = 0.0,
    spacing: Sequence[float] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimise TV(x) + mu/2 ‖mask·(F(maps·x) − kspace)‖² over complex images x.

    F is `fftshift(fftn(ifftshift(·), norm="ortho"))` over every axis but `coil_axis`. `maps` has
    the shape of `kspace`, and by default is estimated from its fully sampled centre. `mask`
    broadcasts, and by default marks where any coil is not zero. With `slices` the first axis holds
    images that are solved one by one, as in fastMRI. `noise` is the deviation on each real number
    measured. See `denoise` for the rest.
    """
    data = numbers("kspace", kspace)
    if coil_axis is not None and not -data.ndim <= operator.index(coil_axis) < data.ndim:
        raise ValueError(f"coil_axis is {coil_axis}, but kspace has {data.ndim} axes")
    terms = objective(
        data.ndim,
        tv=tv,
        curvature=curvature,
        spacing=spacing,
        time_series=slices,
        mu=mu,
        noise=noise,
        strength=strength,
    )
    fields = _native.mri(
        data,
        None if coil_axis is None else coil_axis % data.ndim,
        None if maps is None else numbers("maps", maps),
        None if mask is None else abs(numbers("mask", mask)),
        terms,
        settings(options),
    )
    return checked(Result(**fields))


def ct(
    sinogram: ArrayLike,
    angles: ArrayLike | None = None,
    *,
    centre: float | Literal["auto"] | None = None,
    flats: ArrayLike | None = None,
    darks: ArrayLike | None = None,
    mu: float | None = None,
    noise: float | None = None,
    strength: float | None = None,
    bounds: Bounds | None = None,
    tv: Tv = "isotropic",
    curvature: float = 0.0,
    spacing: Sequence[float] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimise TV(x) + mu/2 ‖Px − sinogram‖², where P projects in parallel beams.

    `sinogram` is view × column, which is the transpose of scikit-image's `radon`, or a stack of
    view × row × column, which gives a volume. `angles` are in degrees, by default even over 180.
    `centre` is the column of the axis of rotation, or "auto" to find it; the result has it. With
    `flats`, and any `darks`, the data are intensities. See `denoise` for the rest.
    """
    data, finds = real("sinogram", sinogram), isinstance(centre, str)
    if finds and centre != "auto":
        raise ValueError(f'centre must be a column or "auto", not {centre!r}')
    scanner = {
        "angles": None if angles is None else real("angles", angles).ravel().tolist(),
        "centre": None if finds else centre,
        "find_centre": finds,
        "flats": None if flats is None else real("flats", flats),
        "darks": None if darks is None else real("darks", darks),
    }
    terms = objective(
        data.ndim,
        tv=tv,
        curvature=curvature,
        spacing=spacing,
        mu=mu,
        noise=noise,
        strength=strength,
        bounds=bounds,
    )
    return checked(Result(**_native.ct(data, scanner, terms, settings(options))))
