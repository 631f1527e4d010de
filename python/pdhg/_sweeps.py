"""Iterates on Dask's scheduler in sweeps: every chunk takes several steps with a halo, exactly."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from dask.base import get_scheduler

from . import _native
from ._arguments import Array, real
from ._scratch import Scratch

# Takes a chunk's index, its state with a halo, its core and the steps. Gives a lazy `advanced`.
Advance = Callable[[tuple[int, ...], Any, Any, Any], Any]


class Sweeps(NamedTuple):
    """An `image` for its chunks, the state's `shape`, the `halo` by axis, and a sweep's steps."""

    image: Any
    shape: tuple[int, ...]
    halo: dict[int, int]
    steps: int


def with_halos(image: Any, strides: dict[int, int], fewest: int) -> tuple[Any, dict[int, int], int]:
    """`image` in chunks that suit their halos, those halos, and the steps of a sweep."""
    # Deeper halos mean fewer sweeps but more repeated work.
    cut = [axis for axis in strides if image.numblocks[axis] > 1]
    fit = min((max(image.chunks[axis]) // strides[axis] for axis in cut), default=256) // 4
    sweep = min(32, max(fewest, fit))
    depths = {axis: sweep * strides[axis] + 1 for axis in cut}
    halo = {axis: depth for axis, depth in depths.items() if image.shape[axis] > depth}
    chunks = {
        axis: ensure_minimum_chunksize(halo[axis], own) if axis in halo else -1
        for axis, own in enumerate(image.chunks)
    }
    return image.rechunk(chunks), halo, sweep


def advanced(
    chunked: _native.Chunked, data: Any, state: Array | None, core: Any, steps: Any
) -> tuple[Array, Any]:
    """The state and the sums of a chunk's `core` after `steps`."""
    before = None if state is None else real("state", state)
    state, sums = chunked.advance(data, before, core, steps)
    return state[(slice(None), *(slice(*ends) for ends in core))].copy(), sums


def _sweep(advance: Advance, sweeps: Sweeps, state: Any, steps: Any) -> list[Any]:
    """Each chunk's lazy state and sums after `steps`."""
    image, halo = sweeps.image, sweeps.halo
    if state is not None:
        state = overlap(
            state, {axis + 1: depth for axis, depth in halo.items()}, "none"
        ).to_delayed()[0]
    results = []
    for index in np.ndindex(*image.numblocks):
        shape = [chunks[at] for chunks, at in zip(image.chunks, index, strict=True)]
        starts = [halo.get(axis, 0) if at > 0 else 0 for axis, at in enumerate(index)]
        core = [(start, start + length) for start, length in zip(starts, shape, strict=True)]
        results.append(advance(index, None if state is None else state[index], core, steps))
    return results


def _assemble(results: list[Any], image: Any, planes: int) -> Any:
    """The state in `results`, as one array."""
    blocks = np.empty((1, *image.numblocks), dtype=object)
    for index, result in zip(np.ndindex(*image.numblocks), results, strict=True):
        shape = [chunks[at] for chunks, at in zip(image.chunks, index, strict=True)]
        blocks[(0, *index)] = da.from_delayed(result[0], (planes, *shape), dtype=np.float32)
    return da.block(blocks.tolist())


def iterate(
    advance: Advance, controller: _native.ChunkController, sweeps: Sweeps, options: dict[str, Any]
) -> tuple[Any, Any]:
    """The last state and the report."""
    # A cluster holds the state, spills it and recomputes what a lost worker held. Without one it
    # goes through two scratch files.
    state, report = None, None
    steps: list[list[float]] = []
    client: Any = getattr(get_scheduler(), "__self__", None)
    on_cluster = hasattr(client, "submit")
    files: list[Any] = (
        [] if on_cluster else [Scratch(sweeps.shape, options["scratch"]) for _ in range(2)]
    )
    while report is None:
        steps = steps or controller.steps()
        results, steps = (
            _sweep(advance, sweeps, state, steps[: sweeps.steps]),
            steps[sweeps.steps :],
        )
        if on_cluster:
            results = [dask.delayed(future) for future in client.compute(results)]
        state = _assemble(results, sweeps.image, sweeps.shape[0])
        sums = [result[1] for result in results]
        if on_cluster:
            sums = dask.compute(*sums)
        else:
            files.reverse()
            stored = da.store(state, files[0], lock=False, compute=False)
            _, sums = dask.compute(stored, sums, optimize_graph=False)
            state = da.from_array(
                files[0], state.chunks, name=False, meta=np.zeros((0,) * state.ndim, np.float32)
            )
        report = None if steps else controller.observe(sums)
    return state, report
