"""Denoises or deblurs a Dask array."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.overlap import overlap

from . import _native
from ._arguments import Array, real
from ._sweeps import Sweeps, advanced, iterate, with_halos

# The samples that the units come from, and those that the weight does.
SUMMARY = 2**13
PATCHES = 2**18
WINDOWS = 8
# A long series gives fewer samples of each frame, to stay near this many in all.
MOST = 2**24
# The fewest samples of a plateau.
PLATEAU = 4


def _summarise(chunk: Array, stride: int) -> Array:
    """An even sample of `chunk` with its extremes, and with NaN if any value is missing."""
    values = real("image", chunk).ravel()
    known = values[np.isfinite(values)]
    parts: list[Any] = [known[::stride], [np.nan] * (known.size < values.size)]
    for pick in (np.min, np.max) if known.size else ():
        # A small plateau shows as an extreme that is repeated, and far from the next value.
        is_end = known == pick(known)
        parts += [known[is_end][:PLATEAU], [] if is_end.all() else [pick(known[~is_end])]]
    return np.concatenate(parts, dtype=float)


def _summarise_weights(chunk: Array, stride: int) -> Array:
    """An even sample of the weights that are neither zero nor NaN, with their extremes."""
    values = real("weights", chunk).ravel()
    given = values[(values != 0) & ~np.isnan(values)]
    ends = [given.min(), given.max()] if given.size else [0]
    return np.concatenate([given[::stride], ends], dtype=float)


def _summary(summarise: Callable[[Array, int], Array], array: Any) -> Array:
    every = max(1, array.size // SUMMARY) | 1
    pieces = [dask.delayed(summarise)(chunk, every) for chunk in array.to_delayed().ravel()]
    return np.concatenate(dask.compute(*pieces))


def _broadcast(weights: Any, image: Any, objective: dict[str, Any]) -> Any:
    """`weights` in the shape and chunks of `image`, whose channel and time axes they may lack."""
    weights = weights if isinstance(weights, da.Array) else da.from_array(real("weights", weights))
    channel, time = {objective["channel_axis"]}, {0} if objective["time_series"] else set()
    for lacking in (set(), time, channel, channel | time):
        shape = [1 if axis in lacking else length for axis, length in enumerate(image.shape)]
        if [length for length in shape if length != 1] == list(weights.squeeze().shape):
            return da.broadcast_to(weights.reshape(shape), image.shape).rechunk(image.chunks)
    raise ValueError(
        f"the weights have shape {list(weights.shape)} but the image has {list(image.shape)}; "
        "give weights of the image's size"
    )


def _spatial(image: Any, objective: dict[str, Any]) -> list[int]:
    axes = range(objective["time_series"], image.ndim)
    return [axis for axis in axes if image.shape[axis] > 1 and axis != objective["channel_axis"]]


def _sample(image: Any, spatial: list[int], frames: int) -> Array:
    """Windows along the diagonal of each frame of `image`, side by side."""
    wanted = min(frames * PATCHES, max(MOST, frames * PATCHES // 16))
    if image.size <= wanted:
        return real("image", image.compute())
    planes = image.size // math.prod(image.shape[axis] for axis in spatial)
    side = max(8, round((wanted / WINDOWS / planes) ** (1 / max(1, len(spatial)))))
    windows = []
    for index in range(WINDOWS):
        window = [slice(None)] * image.ndim
        for turn, axis in enumerate(spatial):
            place = (index * (2 * turn + 1) % WINDOWS + 0.5) / WINDOWS
            start = int(place * max(0, image.shape[axis] - side))
            window[axis] = slice(start, start + side)
        windows.append(image[tuple(window)])
    return real(
        "image",
        da.concatenate(
            windows, axis=max(spatial, key=image.shape.__getitem__, default=0)
        ).compute(),
    )


def _corner(image: Any, spatial: list[int], frames: int) -> Array:
    """The first corner of each frame of `image`, in one piece, as a blur's weight needs."""
    window, left = [slice(None)] * image.ndim, min(PATCHES, max(MOST // frames, PATCHES // 16))
    for done, axis in enumerate(sorted(spatial, key=image.shape.__getitem__)):
        side = min(image.shape[axis], max(2, round(left ** (1 / (len(spatial) - done)))))
        window[axis], left = slice(side), max(1, left // side)
    return real("image", image[tuple(window)].compute())


def _weighted(arrays: Sequence[Array]) -> tuple[Array, Array | None]:
    """An image and any weights, as the native module takes them."""
    return real("image", arrays[0]), real("weights", arrays[1]) if arrays[1:] else None


def _hot_pixels(problem: Any, chunks: list[Array]) -> Array:
    found = _native.Chunked(*problem).screen(_weighted(chunks))
    return np.transpose(np.unravel_index(np.array(found, np.intp), chunks[0].shape))


def _without(chunk: Array, pixels: dict[Any, Array], block_id: Any = None) -> Array:
    values = real("image", chunk).astype(np.result_type(chunk.dtype, np.float32))
    values[tuple(pixels[block_id].T)] = np.nan
    return values


def _screen(arrays: list[Any], problem: Any, plan: _native.Plan, spatial: list[int]) -> Any:
    """Tells `plan` of the hot pixels. Returns the image without them, or None if all stay."""
    image, blocks = arrays[0], [array.to_delayed() for array in arrays]
    tasks = {
        at: dask.delayed(_hot_pixels)(problem, [own[at] for own in blocks])
        for at in np.ndindex(*image.numblocks)
    }
    (found,) = dask.compute(tasks)
    starts = [np.cumsum((0, *chunks)) for chunks in image.chunks]
    pixels = [
        [int(starts[axis][at[axis]] + pixel[axis]) for axis in spatial]
        for at, own in found.items()
        for pixel in own
    ]
    if not (plan.leaves_out(pixels) and pixels):
        return None
    meta = np.zeros((0,) * image.ndim, np.result_type(image.dtype, np.float32))
    return image.map_blocks(_without, found, meta=meta)


def _padded(array: Any, margin: list[int]) -> Any:
    """`array` with NaN around it, in as many chunks."""
    floats = array.astype(np.result_type(array.dtype, np.float32))
    chunks = [list(own) for own in array.chunks]
    for own, width in zip(chunks, margin, strict=True):
        own[0] += width
        own[-1] += width
    padded = da.pad(floats, [(width, width) for width in margin], constant_values=np.nan)
    return padded.rechunk(tuple(map(tuple, chunks)))


def _advance(problem: Any, block: list[Array], state: Array | None, core: Any, steps: Any) -> Any:
    return advanced(_native.Chunked(*problem), _weighted(block), state, core, steps)


def _result(x: Array, problem: Any) -> Array:
    return _native.Chunked(*problem).result(real("x", x))


def _windows(chunked: _native.Chunked, arrays: list[Any]) -> list[list[Array]]:
    """The windows that the check needs of each array, or none of one that is None."""
    windows = [tuple(slice(*ends) for ends in window) for window in chunked.windows()]
    lazy = [[] if array is None else [array[window] for window in windows] for array in arrays]
    return [[np.ascontiguousarray(own, float) for own in each] for each in dask.compute(*lazy)]


def restore(
    given: tuple[Any, Any],
    model: str | dict[str, Any],
    objective: dict[str, Any],
    options: dict[str, Any],
) -> dict[str, Any]:
    """The fields of the result, whose `x` is a Dask array.

    `given` is the image and any weights, and `model` is a name or a blur.
    """
    image, weights = given
    if image.dtype.kind not in "buif" or not image.size > 0:
        raise ValueError("image must hold real numbers, in chunks of known size")
    # Here and below, `arrays` are the image and its weights, if it has any.
    arrays = [image]
    if weights is not None:
        weights = _broadcast(weights, image, objective)
        arrays = [da.where((weights == 0) | da.isnan(weights), np.nan, image), weights]
    options = {**options, "threads": options["threads"] or 1}
    series, axis = objective["time_series"], objective["channel_axis"]
    count = image.shape[0] if series else 1
    if objective["mu"] is None or objective["noise_model"] != "gaussian":
        # A microscope's image gets no trial of its edges, and its dark parts may be anywhere.
        is_microscopy = not isinstance(model, str) and (
            len(_spatial(image, objective)) == 3 or model["optics"]
        )
        take = _sample if isinstance(model, str) or is_microscopy else _corner
        samples = [take(array, _spatial(image, objective), count) for array in arrays]
    else:
        samples = [np.zeros([count] + [1] * (image.ndim - 1))]
    plan = _native.Plan(_weighted(samples), image.shape, model, objective, options)
    axis = None if axis is None else axis - series
    still = {**objective, "time_series": False, "channel_axis": axis}

    def solve(frame: list[Any], choices: list[Any]) -> Any:
        stated, shape = (model, still, options), frame[0].shape
        if len(choices) == 1:
            return _solve(frame, plan, ((shape, None), choices[0]), stated)
        channels = [
            _solve(
                [da.take(own, [index], axis) for own in frame],
                plan,
                ((shape, index), choice),
                stated,
            )
            for index, choice in enumerate(choices)
        ]
        return da.concatenate(channels, axis)

    frames = [
        solve([array[index] for array in arrays] if series else arrays, choices)
        for index, choices in enumerate(plan.weights())
    ]
    x = da.stack(frames) if series else frames[0]
    return {**plan.fields(options), "x": x.rechunk(image.chunks)}


def _solve(arrays: list[Any], plan: _native.Plan, part: Any, stated: tuple[Any, Any, Any]) -> Any:
    """The result for one part, whose report goes to `plan`."""
    (model, objective, options), (image, *weights) = stated, arrays
    spatial, blurs = _spatial(image, objective), not isinstance(model, str)
    levels = _summary(_summarise_weights, weights[0]).tobytes() if weights else None
    if levels is not None and not np.frombuffer(levels).any():
        raise ValueError("the weights are all zero; give the samples to trust a positive one")
    given, summary = image, _summary(_summarise, image)
    measured, solved = plan.unmeasured(summary.tobytes()) or (None, None)
    if measured:
        image = da.where((measured[0] < image) & (image < measured[1]), image, np.nan)
        summary = _summary(_summarise, image)
    arguments: Any = (*part, (summary.tobytes(), levels), *stated)
    margin = plan.margin() or [0] * image.ndim
    if blurs:
        problem = dask.delayed(arguments, traverse=False)
        screened = _screen([image, *weights], problem, plan, spatial)
        if screened is not None or any(margin):
            image = image if screened is None else screened
            arguments = (*part, (np.append(summary, np.nan).tobytes(), levels), *stated)
    if any(margin):
        image, *weights = (_padded(array, margin) for array in (image, *weights))
    chunked, problem = _native.Chunked(*arguments), dask.delayed(arguments, traverse=False)

    strides = dict(zip(spatial, chunked.strides(), strict=True))
    image, halo, sweep = with_halos(image, strides, 1 if blurs else 4)
    arrays = [image, *(own.rechunk(image.chunks) for own in weights)]
    blocks = [overlap(array, halo, "none").to_delayed() for array in arrays]

    def advance(index: tuple[int, ...], state: Any, core: Any, steps: Any) -> Any:
        return dask.delayed(_advance)(problem, [own[index] for own in blocks], state, core, steps)

    controller = chunked.controller(sweep, plan)
    shape = (chunked.plane_count(), *image.shape)
    state, report = iterate(advance, controller, Sweeps(image, shape, halo, sweep), options)
    plan.add(chunked, report, _windows(chunked, [image, (*arrays, None)[1], state[0]]))
    x = state[0].map_blocks(_result, problem, meta=np.zeros((0,) * image.ndim, np.float32))
    x = x[tuple(slice(width, -width or None) for width in margin)]
    if solved:
        is_kept = da.isfinite(given) & ((given <= solved[0]) | (given >= solved[1]))
        x = da.where(is_kept, given.astype(np.float32), x)
    return x
