"""Restores a Dask array in sweeps: every chunk takes several steps with a halo, exactly."""

from __future__ import annotations

import math
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from dask.base import get_scheduler

from . import _native
from ._arguments import Array, real
from ._scratch import Scratch

# The samples that the units come from, and those that the weight does.
SUMMARY = 2**13
PATCHES = 2**18
WINDOWS = 8
# A long series gives fewer samples of each frame, to stay near this many in all.
MOST = 2**24


def _summarise(chunk: Array, stride: int) -> Array:
    """An even sample of `chunk` with its extremes, and with NaN if any value is missing."""
    values = real("image", chunk).ravel()
    known = values[np.isfinite(values)]
    ends = [known.min(), known.max()] if known.size else []
    return np.concatenate(
        [known[::stride], ends, [np.nan] * (known.size < values.size)], dtype=float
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


def _hot_pixels(problem: Any, chunk: Array) -> Array:
    found = _native.Chunked(*problem).hot_pixels(real("image", chunk))
    return np.transpose(np.unravel_index(np.array(found, np.intp), chunk.shape))


def _without(chunk: Array, pixels: dict[Any, Array], block_id: Any = None) -> Array:
    values = real("image", chunk).astype(np.result_type(chunk.dtype, np.float32))
    values[tuple(pixels[block_id].T)] = np.nan
    return values


def _screen(image: Any, problem: Any, plan: _native.Plan, spatial: list[int]) -> Any:
    """Tells `plan` of the hot pixels. Returns `image` without them, or None if all stay."""
    blocks = image.to_delayed()
    tasks = {at: dask.delayed(_hot_pixels)(problem, blocks[at]) for at in np.ndindex(blocks.shape)}
    (found,) = dask.compute(tasks)
    starts = [np.cumsum((0, *chunks)) for chunks in image.chunks]
    pixels = [
        [int(starts[axis][at[axis]] + pixel[axis]) for axis in spatial]
        for at, own in found.items()
        for pixel in own
    ]
    if not (plan.skips(pixels) and pixels):
        return None
    meta = np.zeros((0,) * image.ndim, np.result_type(image.dtype, np.float32))
    return image.map_blocks(_without, found, meta=meta)


def _advance(problem: Any, data: Array, state: Array | None, core: Any, steps: Any) -> Any:
    before = None if state is None else real("state", state)
    state, sums = _native.Chunked(*problem).advance(real("image", data), before, core, steps)
    return state[(slice(None), *(slice(*ends) for ends in core))].copy(), sums


def _result(x: Array, problem: Any) -> Array:
    return _native.Chunked(*problem).result(real("x", x))


def _sweep(problem: Any, image: Any, state: Any, halo: dict[int, int], steps: Any) -> list[Any]:
    """Each chunk's lazy state and sums after `steps`."""
    data = overlap(image, halo, "none").to_delayed()
    if state is not None:
        state = overlap(
            state, {axis + 1: depth for axis, depth in halo.items()}, "none"
        ).to_delayed()[0]
    results = []
    for index in np.ndindex(*image.numblocks):
        shape = [chunks[at] for chunks, at in zip(image.chunks, index, strict=True)]
        starts = [halo.get(axis, 0) if at > 0 else 0 for axis, at in enumerate(index)]
        core = [(start, start + length) for start, length in zip(starts, shape, strict=True)]
        before = None if state is None else state[index]
        results.append(dask.delayed(_advance)(problem, data[index], before, core, steps))
    return results


def _assemble(results: list[Any], image: Any, planes: int) -> Any:
    """The state in `results`, as one array."""
    blocks = np.empty((1, *image.numblocks), dtype=object)
    for index, result in zip(np.ndindex(*image.numblocks), results, strict=True):
        shape = [chunks[at] for chunks, at in zip(image.chunks, index, strict=True)]
        blocks[(0, *index)] = da.from_delayed(result[0], (planes, *shape), dtype=np.float32)
    return da.block(blocks.tolist())


def restore(
    image: Any, model: str | dict[str, Any], objective: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """The fields of the result, whose `x` is a Dask array. `model` is a name or a blur."""
    if image.dtype.kind not in "buif" or not image.size > 0:
        raise ValueError("image must hold real numbers, in chunks of known size")
    options = {**options, "threads": options["threads"] or 1}
    series, axis = objective["time_series"], objective["channel_axis"]
    count = image.shape[0] if series else 1
    if objective["mu"] is None or objective["noise_model"] != "gaussian":
        take = _sample if isinstance(model, str) else _corner
        sample = take(image, _spatial(image, objective), count)
    else:
        sample = np.zeros([count] + [1] * (image.ndim - 1))
    plan = _native.Plan(sample, image.shape, model, objective, options)
    axis = None if axis is None else axis - series
    still = {**objective, "time_series": False, "channel_axis": axis}

    def solve(frame: Any, weights: list[Any]) -> Any:
        stated = (model, still, options)
        if len(weights) == 1:
            return _solve(frame, plan, ((frame.shape, None), weights[0]), stated)
        channels = [
            _solve(da.take(frame, [index], axis), plan, ((frame.shape, index), weight), stated)
            for index, weight in enumerate(weights)
        ]
        return da.concatenate(channels, axis)

    frames = list(map(solve, list(image) if series else [image], plan.weights()))
    x = da.stack(frames) if series else frames[0]
    return {**plan.fields(), "x": x.rechunk(image.chunks)}


def _solve(image: Any, plan: _native.Plan, part: Any, stated: tuple[Any, Any, Any]) -> Any:
    """The result for one part, whose report goes to `plan`."""
    model, objective, options = stated
    spatial, blurs = _spatial(image, objective), not isinstance(model, str)
    every = max(1, image.size // SUMMARY) | 1
    summaries = [dask.delayed(_summarise)(chunk, every) for chunk in image.to_delayed().ravel()]
    summary = np.concatenate(dask.compute(*summaries))
    arguments: Any = (*part, summary.tobytes(), *stated)
    if blurs:
        screened = _screen(image, dask.delayed(arguments, traverse=False), plan, spatial)
        if screened is not None:
            image, arguments = screened, (*part, np.append(summary, np.nan).tobytes(), *stated)
    chunked, problem = _native.Chunked(*arguments), dask.delayed(arguments, traverse=False)

    # Deeper halos mean fewer sweeps but more repeated work.
    strides = dict(zip(spatial, chunked.strides(), strict=True))
    cut = [axis for axis in spatial if image.numblocks[axis] > 1]
    fit = min((max(image.chunks[axis]) // strides[axis] for axis in cut), default=256) // 4
    sweep = min(32, max(1 if blurs else 4, fit))
    depths = {axis: sweep * strides[axis] + 1 for axis in cut}
    halo = {axis: depth for axis, depth in depths.items() if image.shape[axis] > depth}
    image = image.rechunk(
        {
            axis: ensure_minimum_chunksize(halo[axis], chunks) if axis in halo else -1
            for axis, chunks in enumerate(image.chunks)
        }
    )
    conductor = chunked.conductor(sweep)

    # A cluster holds the state, spills it and recomputes what a lost worker held. Without one it
    # goes through two scratch files.
    planes, state, done = 1 + len(spatial) + blurs, None, False
    steps: list[list[float]] = []
    client: Any = getattr(get_scheduler(), "__self__", None)
    on_cluster = hasattr(client, "submit")
    files: list[Any] = (
        []
        if on_cluster
        else [Scratch((planes, *image.shape), options["scratch"]) for _ in range(2)]
    )
    while not done:
        steps = steps or conductor.steps()
        results, steps = _sweep(problem, image, state, halo, steps[:sweep]), steps[sweep:]
        if on_cluster:
            results = [dask.delayed(future) for future in client.compute(results)]
        state, sums = _assemble(results, image, planes), [result[1] for result in results]
        if on_cluster:
            sums = dask.compute(*sums)
        else:
            files.reverse()
            stored = da.store(state, files[0], lock=False, compute=False)
            _, sums = dask.compute(stored, sums, optimize_graph=False)
            state = da.from_array(
                files[0], state.chunks, name=False, meta=np.zeros((0,) * state.ndim, np.float32)
            )
        done = not steps and conductor.observe(sums, plan)
    assert state is not None
    return state[0].map_blocks(_result, problem, meta=np.zeros((0,) * image.ndim, np.float32))
