"""A complex image as a real one with twice the channels, which share their edges."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


def for_parts(marks: Any, image: Any, terms: dict[str, Any]) -> Any:
    """A mask or weights for `image`, as they suit its real and imaginary parts."""
    axis = terms["channel_axis"]
    if np.iscomplexobj(image) and axis is not None and np.shape(marks) == np.shape(image):
        return np.concatenate([marks, marks], axis)
    return marks


def in_parts(
    image: Any, terms: dict[str, Any]
) -> tuple[Any, dict[str, Any], Callable[[dict[str, Any]], dict[str, Any]]]:
    """A real image, its objective, and the function that makes its result's `x` like `image`."""
    if not np.iscomplexobj(image):
        return image, terms, lambda fields: fields
    if isinstance(image, np.ma.MaskedArray):
        image = image.filled(complex(np.nan, np.nan))
    elif not hasattr(image, "dask"):
        image = np.asarray(image)
    axis = terms["channel_axis"]
    if axis is None:
        axis, parts = image.ndim, np.stack([image.real, image.imag], -1)
        halves: list[int | slice] = [0, 1]
    else:
        parts = np.concatenate([image.real, image.imag], axis)
        halves = [slice(image.shape[axis]), slice(image.shape[axis], None)]

    def join(fields: dict[str, Any]) -> dict[str, Any]:
        real, imaginary = (fields["x"][(slice(None),) * axis + (half,)] for half in halves)
        return {**fields, "x": real + np.complex64(1j) * imaginary}

    return parts, {**terms, "channel_axis": axis, "channels": terms["channels"] or "coupled"}, join
