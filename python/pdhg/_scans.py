"""MRI and CT."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Bounds, Options, Tv, is_chunked, numbers, objective, real, settings
from ._results import Result, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def mri(
    kspace: ArrayLike,
    *,
    coil_axis: int | None = None,
    maps: ArrayLike | None = None,
    map_sets: int | None = None,
    mask: ArrayLike | None = None,
    trajectory: ArrayLike | None = None,
    size: int | Sequence[int] | None = None,
    noise_scan: ArrayLike | None = None,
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
    measured.

    For radial, spiral and other scans, `trajectory` has each sample's frequency in cycles per field
    of view, with the image's axes along its last axis. The image has the `size` of any `maps`, or
    by default twice the trajectory's reach.

    A folded field of view needs `map_sets=2`, and any given `maps` then have the sets along a new
    first axis. `noise_scan` holds samples without a signal, by which the coils are whitened.
    Without `mu`, both are done where the data call for it. See `denoise` for the rest.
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
    lengths = None if size is None else [operator.index(side) for side in np.atleast_1d(size)]
    if lengths is not None and not all(1 <= side < 2**31 for side in lengths):
        raise ValueError(f"size must be lengths in pixels, not {size!r}")
    if map_sets is not None and not 1 <= operator.index(map_sets) <= 4:
        raise ValueError(f"map_sets must be from 1 to 4, not {map_sets!r}")
    acquisition = {
        "coil_axis": None if coil_axis is None else coil_axis % data.ndim,
        "maps": None if maps is None else numbers("maps", maps),
        "map_sets": map_sets,
        "mask": None if mask is None else abs(numbers("mask", mask)),
        "trajectory": None if trajectory is None else real("trajectory", trajectory),
        "size": lengths,
        "noise_scan": None if noise_scan is None else numbers("noise_scan", noise_scan),
    }
    return checked(Result(**_native.mri(data, acquisition, terms, settings(options))))


def _scanner(
    angles: ArrayLike | None,
    centre: float | Sequence[float] | str | None,
    source: tuple[float | None, Sequence[float] | None],
    middle: float | None,
    size: int | None,
    rings: float | str | None,
) -> dict[str, Any]:
    """The keywords of `ct` as the native module takes them."""
    distance, geometry = source
    finds = isinstance(centre, str)
    columns = None if finds or centre is None else real("centre", centre).ravel().tolist()
    if (finds and centre != "auto") or (columns is not None and len(columns) not in (1, 2)):
        raise ValueError(f'centre must be a column, two of them or "auto", not {centre!r}')
    if geometry is not None and (distance is not None or np.shape(geometry) != (3,)):
        raise ValueError("geometry is three lengths, and takes the place of source_distance")
    if isinstance(rings, str) and rings not in ("auto", "off"):
        raise ValueError(f'rings must be a weight, "auto" or "off", not {rings!r}')
    if size is not None and not 2 <= operator.index(size) <= 2**15:
        raise ValueError(f"size must be from 2 to {2**15}, not {size}")
    return {
        "angles": None if angles is None else real("angles", angles).ravel().tolist(),
        "centre": None if columns is None else [columns[0], columns[-1]],
        "find_centre": finds,
        "source_distance": distance,
        "geometry": None if geometry is None else list(geometry),
        "middle": middle,
        "size": size,
        "rings": {"auto": None, "off": np.inf}[rings] if isinstance(rings, str) else rings,
        "choose_rings": rings == "auto",
    }


def ct(
    sinogram: ArrayLike,
    angles: ArrayLike | None = None,
    *,
    centre: float | Sequence[float] | Literal["auto"] | None = None,
    source_distance: float | None = None,
    geometry: Sequence[float] | None = None,
    middle: float | None = None,
    size: int | None = None,
    rings: float | Literal["auto", "off"] | None = None,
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
    """Minimise TV(x) + mu/2 ‖Px − sinogram‖², where P projects in parallel, fan or cone beams.

    `sinogram` is view × column, which is the transpose of scikit-image's `radon`, or a stack of
    view × row × column, which gives a volume. `angles` are in degrees, by default even over 180.
    `centre` is the column of the axis of rotation, or its columns in the first row and the last,
    or "auto" to find it; the result has it. `size` is the side of a slice. With `flats`, and any
    `darks`, the data are intensities. Each is some frames, or one number.

    A `source_distance` from the axis, in voxels, makes one row a fan and several a cone. So does
    `geometry`: the source's distances to the axis and the detector, and the detector's pitch.
    `middle` is the row that is level with the source. `rings` is the weight of an offset for each
    detector pixel. Without `mu`, outliers are left out, stripes get such offsets, and with `flats`
    each sample is weighed by its photons.

    A Dask stack in parallel beams is solved on Dask's scheduler, unless `prove` is set. `x` is then
    a Dask array, and there is no gap. See `denoise` for the rest.
    """
    scanner = _scanner(angles, centre, (source_distance, geometry), middle, size, rings)
    terms = objective(
        np.ndim(sinogram),
        tv=tv,
        curvature=curvature,
        spacing=spacing,
        mu=mu,
        noise=noise,
        strength=strength,
        bounds=bounds,
    )
    fields = [
        None if field is None else np.atleast_1d(real(name, field))
        for name, field in (("flats", flats), ("darks", darks))
    ]
    stated = settings(options)
    is_stack = source_distance is None and geometry is None and np.ndim(sinogram) == 3
    if is_chunked(sinogram) and is_stack and np.shape(sinogram)[1] > 1 and not stated["prove"]:
        from . import _dask_scans

        return checked(Result(**_dask_scans.solve(sinogram, fields, (scanner, terms, stated))))
    projections = (real("sinogram", sinogram), fields[0], fields[1])
    return checked(Result(**_native.ct(projections, scanner, terms, stated)))
