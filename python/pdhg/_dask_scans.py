"""Reconstructs a Dask stack in parallel beams, in chunks of the detector's rows."""

from __future__ import annotations

from typing import Any

import dask
import dask.array as da
import numpy as np

from . import _native
from ._arguments import Array, real
from ._sweeps import Sweeps, advanced, iterate, with_halos

# The scanner, the objective and the options.
Stated = tuple[dict[str, Any], dict[str, Any], dict[str, Any]]
# The chunks of a stack that is not cut between rows get about this many voxels, and these rows.
VOXELS = 2**25
FEWEST_ROWS = 32
# A scan's units come from its start, so the pipeline's summary of the data can be any.
SUMMARY = (np.zeros(1).tobytes(), None)


def _rows(parts: list[Any], stated: Stated) -> Any:
    """Some rows of the projections, the flats and the darks, as the native module takes them."""
    return (tuple(None if part is None else real("sinogram", part) for part in parts), *stated)


def _blank(shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(np.float32(0), shape)


def _survey_chunk(step: str, parts: list[Any], first: int, stated: Stated, known: Any) -> Any:
    return getattr(_native.ScanChunk, step)(_rows(parts, stated), first, known)


def _chunked(
    problem: Any, shape: tuple[int, ...], parts: list[Any], first: int | None, cold: bool = False
) -> _native.Chunked:
    """The problem with the data of some rows, for a volume of `shape`."""
    stated, known, weight = problem
    model = _native.ScanChunk(_rows(parts, stated), first, cold, known)
    return _native.Chunked((shape, None), weight, SUMMARY, model, *stated[1:])


def _advance(
    problem: Any, shape: Any, parts: list[Any], first: int, state: Any, core: Any, steps: Any
) -> Any:
    chunked = _chunked(problem, shape, parts, first, cold=state is None)
    return advanced(chunked, (_blank((parts[0].shape[1], *shape[1:])), None), state, core, steps)


def _result(x: Array, problem: Any, shape: Any, stack: tuple[int, ...]) -> Array:
    return _chunked(problem, shape, [_blank(stack), None, None], None).result(real("x", x))


def solve(stack: Any, fields: list[Any], stated: Stated) -> dict[str, Any]:
    """The fields of the result, whose `x` is a Dask array. `fields` are the flats and the darks."""
    if stack.dtype.kind not in "buif" or not stack.size > 0:
        raise ValueError("sinogram must hold real numbers, in chunks of known size")
    scanner, objective, options = stated
    options = {**options, "threads": options["threads"] or 1}
    stated = (scanner, objective, options)
    views, rows, columns = stack.shape
    side = scanner["size"] or columns
    for name, field in zip(("flats", "darks"), fields, strict=True):
        if field is not None and field.size > 1 and field.shape[-2:] != (rows, columns):
            raise ValueError(
                f"the {name} have shape {list(field.shape)}, but a projection has {rows} rows of "
                f"{columns} columns; give one or more frames of that size, or one number"
            )

    def take(index: Any) -> list[Any]:
        own = [f if f is None or f.size == 1 else f[..., index, :] for f in fields]
        return [stack[:, index], *own]

    shape = (rows, side, side)
    cuts = stack.chunks[1] if stack.numblocks[1] > 1 else max(FEWEST_ROWS, VOXELS // side**2)
    image = da.zeros(shape, dtype=np.float32, chunks=(cuts, -1, -1))
    image, halo, sweep = with_halos(image, {0: 2 if objective["curvature"] else 1}, 2)
    edges = np.cumsum((0, *image.chunks[0])).tolist()

    def each_chunk(step: str, known: Any) -> Any:
        return dask.compute(
            *(
                dask.delayed(_survey_chunk)(step, take(slice(first, end)), first, stated, known)
                for first, end in zip(edges[:-1], edges[1:], strict=True)
            )
        )

    sample = dask.compute(*take(_native.ScanChunk.sampled_rows(rows)))
    known = _native.ScanChunk.survey(_rows(list(sample), stated), rows)
    known = _native.ScanChunk.after_seeing(known, each_chunk("see", known), views * columns)
    known = _native.ScanChunk.with_norm(known, each_chunk("norm", known))

    nothing = [_blank(stack.shape), None, None]
    whole = _native.ScanChunk(_rows(nothing, stated), None, False, known)
    plan = _native.Plan((_blank((2, 2, 2)), None), shape, whole, objective, options)
    arguments = (stated, known, plan.weights()[0][0])
    chunked = _chunked(arguments, shape, nothing, None)
    problem = dask.delayed(arguments, traverse=False)
    depth = halo.get(0, 0)
    firsts = [max(0, first - depth) for first in edges[:-1]]
    held = [
        dask.delayed(take(slice(first, end + depth)))
        for first, end in zip(firsts, edges[1:], strict=True)
    ]

    def advance(index: tuple[int, ...], state: Any, core: Any, steps: Any) -> Any:
        at = index[0]
        return dask.delayed(_advance)(problem, shape, held[at], firsts[at], state, core, steps)

    sweeps = Sweeps(image, (chunked.plane_count(), *shape), halo, sweep)
    state, report = iterate(advance, chunked.controller(sweep, plan), sweeps, options)

    # The middle slice is checked against its data.
    middle = slice(rows // 2, rows // 2 + 1)
    x, *parts = dask.compute(state[0, middle], *take(middle))
    checked = _chunked(arguments, x.shape, parts, middle.start)
    windows = [x[tuple(slice(*ends) for ends in own)].astype(float) for own in checked.windows()]
    plan.add(checked, report, [[np.zeros_like(own) for own in windows], [], windows])
    meta = np.zeros((0, 0, 0), np.float32)
    x = state[0].map_blocks(_result, problem, shape, stack.shape, meta=meta)
    return {**plan.fields(options), "x": x}
