"""The problems whose unknown is a picture, signal or volume."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import (
    Bounds,
    Channels,
    NoiseModel,
    Options,
    Sizes,
    Tv,
    count,
    indices,
    is_chunked,
    numbers,
    objective,
    real,
    settings,
    sizes,
)
from ._complex import for_parts, in_parts
from ._files import ImageFile
from ._optics import Counts, Lengths, counts, microscope, words
from ._results import Result, SegmentResult, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _restore(
    given: tuple[ArrayLike, ArrayLike | None],
    model: str | dict[str, Any],
    terms: dict[str, Any],
    options: dict[str, Any],
) -> Result:
    """Denoises an image with any weights under a named model, or undoes a blur."""
    image, weights = given
    weights = None if weights is None else for_parts(weights, image, terms)
    data, terms, join = in_parts(image, terms)
    if is_chunked(image):
        from . import _dask

        return Result(**join(_dask.restore((data, weights), model, terms, options)))
    arrays = (real("image", data), None if weights is None else real("weights", weights))
    if isinstance(model, str):
        return Result(**join(_native.denoise(arrays, model, terms, options)))
    return Result(**join(_native.deblur(arrays, model, terms, options)))


def denoise(
    image: ArrayLike,
    *,
    model: str = "rof",
    noise_model: NoiseModel = "gaussian",
    weights: ArrayLike | None = None,
    mu: float | None = None,
    noise: float | None = None,
    strength: float | None = None,
    bounds: Bounds | None = None,
    tv: Tv = "isotropic",
    curvature: float = 0.0,
    channels: Channels | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    time_series: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Minimise TV(x) + mu/2 ‖x − image‖², or with `model="tvl1"` TV(x) + mu ‖x − image‖₁.

    `image` has one to three spatial axes, and channels along `channel_axis` if that is given.
    Samples that are NaN, infinite or masked are filled in. `mu` is in the image's units, and a
    smaller one smooths more. Without it the weight is chosen from the data, or from the deviation
    `noise`; `strength` divides it. `bounds` keeps x in a range, either end of which may be None.
    `spacing` is the distance between samples along each spatial axis. With `time_series` the first
    axis is time, and its frames are never smoothed into each other.

    `curvature`, from 0 to 1, is the share of second derivatives in the regulariser, which keeps
    smooth shading from turning into steps. `channels="opponent"` smooths the colour of an RGB
    picture harder than its brightness. `weights` multiply each sample's share of the data term, and
    zero means missing. They have the image's shape, with or without its channel and time axes.

    Frames that differ in noise get their own weights, and so do channels that differ in noise or
    edges. `noise_model="poisson"` is for photon counts: `mu` and `rms_bound` are then in deviations
    of the local noise. A complex image gives a complex result.

    A Dask array is solved in its chunks on Dask's scheduler, and `x` is then a Dask array too.
    """
    terms = objective(
        np.ndim(image),
        tv=tv,
        curvature=curvature,
        spacing=spacing,
        channels=channels,
        channel_axis=channel_axis,
        time_series=time_series,
        mu=mu,
        noise=noise,
        strength=strength,
        bounds=bounds,
        noise_model=noise_model,
    )
    return checked(_restore((image, weights), model, terms, settings(options)))


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    tv: Tv = "isotropic",
    curvature: float = 0.0,
    channels: Channels | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    time_series: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Minimise TV(x) with x = image wherever `mask` is zero.

    The mask has the image's shape, with or without its channel axis. See `denoise` for the rest.
    """
    terms = objective(
        np.ndim(image),
        tv=tv,
        curvature=curvature,
        spacing=spacing,
        channels=channels,
        channel_axis=channel_axis,
        time_series=time_series,
    )
    holes = for_parts(real("mask", mask), image, terms)
    data, terms, join = in_parts(image, terms)
    fields = _native.inpaint(real("image", data), holes, terms, settings(options))
    return checked(Result(**join(fields)))


def segment(
    image: ArrayLike,
    *,
    levels: ArrayLike | None = None,
    labels: int | None = None,
    flatten: bool = False,
    mu: float | None = None,
    strength: float | None = None,
    tv: Tv = "isotropic",
    channels: Channels | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    time_series: bool = False,
    **options: Unpack[Options],
) -> SegmentResult:
    """Divide `image` into regions of nearly constant level with short boundaries.

    Give `levels`, a value or a row of channels for each region, or the number of `labels` whose
    levels are estimated, by default 2. `flatten` removes smooth, uneven lighting first. The real
    and imaginary parts of a complex image count as channels. See `denoise` for the rest.
    """
    if levels is not None and labels is not None:
        raise ValueError("give either levels or labels, not both")
    given = (
        None
        if levels is None
        else [np.ravel(level).tolist() for level in np.atleast_1d(real("levels", levels))]
    )
    terms = objective(
        np.ndim(image),
        tv=tv,
        spacing=spacing,
        channel_axis=channel_axis,
        time_series=time_series,
        mu=mu,
        strength=strength,
        channels=channels,
        flatten=flatten,
    )
    data, terms, _ = in_parts(image, terms)
    fields = _native.segment(
        real("image", data),
        count("labels", 2 if labels is None else labels),
        given,
        terms,
        settings(options),
    )
    found = np.array(fields.pop("levels"))
    found = found.reshape(len(found), -1)
    grey = terms["channel_axis"] is None
    return checked(SegmentResult(levels=found[:, 0] if grey else found, **fields))


def deblur(
    image: ArrayLike,
    kernel: ArrayLike | ImageFile | None = None,
    *,
    psf: ArrayLike | ImageFile | None = None,
    gaussian: Lengths | None = None,
    optics: Mapping[str, Any] | None = None,
    na: float | None = None,
    emission: Lengths | None = None,
    immersion: float | str | None = None,
    medium: float | str | None = None,
    depth: float | str | None = None,
    excitation: Lengths | None = None,
    pinhole: Sizes | None = None,
    pixel_size: Sizes | None = None,
    psf_pixel_size: Sizes | None = None,
    hot_pixels: Literal["skip", "keep"] | None = None,
    clipped: Literal["skip", "keep"] | None = None,
    margin: Counts | None = None,
    weights: ArrayLike | None = None,
    mu: float | None = None,
    noise: float | None = None,
    noise_model: NoiseModel | None = None,
    strength: float | None = None,
    bounds: Bounds | None = None,
    tv: Tv = "isotropic",
    curvature: float | None = None,
    channels: Channels | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    time_series: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Minimise TV(x) + mu/2 ‖k∗x − image‖², convolving as `scipy.ndimage.convolve` does.

    Give one of four. A `kernel` is used as given. A `psf` is the image of a bead as the camera
    saved it, and the result's `notes` say how it was prepared. Either may have one channel for each
    of the image's, and may be an `ImageFile`. `gaussian` is a deviation, or one per axis, in the
    units of the spacing or as text such as "0.15um". The optics, from `optics` to `pinhole`, are
    those of `pdhg.psf`.

    `pixel_size` is the image's in micrometres, and `psf_pixel_size` the bead's. Pixels that are
    sharper than the blur allows get a warning, and are skipped unless `mu` is given; `hot_pixels`
    overrides that, as `clipped` does for saturated samples and the zeros of deskewing. `margin`
    adds samples without data at both ends of each axis, and crops them from the result.

    Without `mu`, a microscope's image also gets its `noise_model`, `bounds`, `margin` and
    `curvature` chosen, and the result's `options` list them. A Dask array gives no gap. See
    `denoise` for the rest.
    """
    optics = microscope(
        optics,
        na=na,
        emission=emission,
        immersion=immersion,
        medium=medium,
        depth=depth,
        excitation=excitation,
        pinhole=pinhole,
    )
    if sum(given is not None for given in (kernel, psf, gaussian, optics)) != 1:
        raise ValueError("give either a kernel, a psf or gaussian, or else the optics")
    name, taps = ("psf", psf) if kernel is None else ("kernel", kernel)
    blur: dict[str, Any] = {
        **dict.fromkeys(("kernel", "psf", "channel_axis")),
        "gaussian": words(gaussian),
        "optics": optics,
        "pixel_size": sizes(psf_pixel_size),
        "hot_pixels": hot_pixels,
        "clipped": clipped,
        "margin": counts("margin", margin),
        "curvature": curvature,
        "noise_model": noise_model,
    }
    if isinstance(taps, ImageFile):
        blur["channel_axis"] = taps.keywords["channel_axis"]
        blur["pixel_size"] = blur["pixel_size"] or taps.pixel_size
        taps = taps.data
    blur[name] = None if taps is None else real(name, taps)
    terms = objective(
        np.ndim(image),
        tv=tv,
        noise_model=noise_model or "gaussian",
        spacing=spacing,
        channels=channels,
        channel_axis=channel_axis,
        time_series=time_series,
        mu=mu,
        noise=noise,
        strength=strength,
        bounds=bounds,
        pixel_size=pixel_size,
    )
    return checked(_restore((image, weights), blur, terms, settings(options)))


def reconstruct(
    coefficients: ArrayLike,
    mask: ArrayLike,
    transform: Literal["hadamard", "fourier"],
    *,
    order: ArrayLike | None = None,
    mu: float | None = None,
    noise: float | None = None,
    strength: float | None = None,
    bounds: Bounds | None = None,
    tv: Tv = "isotropic",
    curvature: float = 0.0,
    spacing: Sequence[float] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimise TV(x) + mu/2 ‖mask·(Hx − coefficients)‖² over real pictures x.

    H is `numpy.fft.fftn(x, norm="ortho")`, or the orthonormal Hadamard transform in Sylvester's
    order of `x.flat[order]`. Both arrays have the picture's shape. See `denoise` for the rest.
    """
    data, shuffle = (
        numbers("coefficients", coefficients),
        None if order is None else indices("order", order),
    )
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
    return checked(
        Result(
            **_native.reconstruct(
                data, real("mask", mask), transform, shuffle, terms, settings(options)
            )
        )
    )
