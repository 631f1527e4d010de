"""Denoises a Dask array in sweeps: every chunk takes several steps with a halo, exactly."""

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


def denoise(
    image: Any, model: str, objective: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """The fields of the result, whose `x` is a Dask array."""
    if image.dtype.kind not in "buif" or not image.size > 0:
        raise ValueError("image must hold real numbers, in chunks of known size")
    options = {**options, "threads": options["threads"] or 1}
    series, axis = objective["time_series"], objective["channel_axis"]
    count = image.shape[0] if series else 1
    if objective["mu"] is None or objective["noise_model"] != "gaussian":
        sample = _sample(image, _spatial(image, objective), count)
    else:
        sample = np.zeros([count] + [1] * (image.ndim - 1))
    plan = _native.Plan(sample, image.shape, model, objective, options)
    axis = None if axis is None else axis - series
    still = {**objective, "time_series": False, "channel_axis": axis}

    def solve(frame: Any, weights: list[Any]) -> Any:
        if len(weights) == 1:
            return _solve(frame, plan, weights[0], (model, still, options))
        channels = (da.take(frame, [index], axis) for index in range(len(weights)))
        return da.concatenate(list(map(solve, channels, ([each] for each in weights))), axis)

    frames = list(map(solve, list(image) if series else [image], plan.weights()))
    x = da.stack(frames) if series else frames[0]
    return {**plan.fields(), "x": x.rechunk(image.chunks)}


def _solve(image: Any, plan: _native.Plan, weight: Any, stated: tuple[str, Any, Any]) -> Any:
    """The result for one part, whose report goes to `plan`."""
    _, objective, options = stated
    spatial = _spatial(image, objective)

    # Deeper halos mean fewer sweeps but more repeated work.
    cut = [axis for axis in spatial if image.numblocks[axis] > 1]
    sweep = min(32, max(4, min((max(image.chunks[axis]) for axis in cut), default=256) // 4))
    halo = {axis: sweep + 1 for axis in cut if image.shape[axis] > sweep + 1}
    image = image.rechunk(
        {
            axis: ensure_minimum_chunksize(halo[axis], chunks) if axis in halo else -1
            for axis, chunks in enumerate(image.chunks)
        }
    )
    stride = max(1, image.size // SUMMARY) | 1
    summaries = [dask.delayed(_summarise)(chunk, stride) for chunk in image.to_delayed().ravel()]
    arguments = (image.shape, weight, np.concatenate(dask.compute(*summaries)).tobytes(), *stated)
    conductor, problem = (
        _native.Chunked(*arguments).conductor(sweep),
        dask.delayed(arguments, traverse=False),
    )

    # A cluster holds the state, spills it and recomputes what a lost worker held. Without one it
    # goes through two scratch files.
    planes, state, done = 1 + len(spatial), None, False
    client: Any = getattr(get_scheduler(), "__self__", None)
    on_cluster = hasattr(client, "submit")
    files: list[Any] = (
        []
        if on_cluster
        else [Scratch((planes, *image.shape), options["scratch"]) for _ in range(2)]
    )
    while not done:
        results = _sweep(problem, image, state, halo, conductor.steps())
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
        done = conductor.observe(sums, plan)
    assert state is not None
    return state[0].map_blocks(_result, problem, meta=np.zeros((0,) * image.ndim, np.float32))
