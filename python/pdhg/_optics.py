"""The optics of a microscope, and its point-spread function."""

from __future__ import annotations

import operator
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._arguments import Array, Sizes, sizes

# Numbers, or text with a unit.
Lengths: TypeAlias = float | str | Sequence[float | str]
Counts: TypeAlias = int | Sequence[int]


def words(lengths: Lengths | None) -> str:
    """`lengths` as the command takes them."""
    return ",".join(map(str, np.atleast_1d(np.asarray(lengths, object))))


def counts(name: str, given: Counts | None) -> list[int] | None:
    if given is None:
        return None
    lengths = [operator.index(length) for length in np.atleast_1d(np.asarray(given, object))]
    if not all(0 <= length < 2**63 for length in lengths):
        raise ValueError(f"{name} counts samples, not {given}; give whole numbers from 0 on")
    return lengths


def microscope(stated: Mapping[str, Any] | None, **given: Any) -> dict[str, Any] | None:
    """The optics as the native module takes them, with those `given` in the place of `stated`."""
    if stated is None and all(value is None for value in given.values()):
        return None
    if unknown := set(stated or ()) - set(given):
        raise ValueError(f"optics has no entry {unknown.pop()!r}; it takes {', '.join(given)}")
    both = {name: (stated or {}).get(name) if own is None else own for name, own in given.items()}
    texts = {name: None if value is None else words(value) for name, value in both.items()}
    return {**texts, "na": both["na"], "pinhole": sizes(both["pinhole"])}


def psf(
    pixel_size: Sizes,
    size: Counts | None = None,
    *,
    optics: Mapping[str, Any] | None = None,
    na: float | None = None,
    emission: Lengths | None = None,
    immersion: float | str | None = None,
    medium: float | str | None = None,
    depth: float | str | None = None,
    excitation: Lengths | None = None,
    pinhole: Sizes | None = None,
) -> Array:
    """The point-spread function of a widefield or confocal microscope, as [z,] y, x [, channel].

    pixel_size: in micrometres, as (z, y, x). Without z, the result is the focal plane.
    size: its length along each axis. By default it is as large as it needs to be.
    optics: any of the following in a mapping, such as `ImageFile.optics`. Keywords replace them.
    na: the objective's numerical aperture.
    emission: the wavelength, as "520nm" or 520, or one for each channel.
    immersion, medium: the refractive indices of the immersion and the sample, or "air", "water",
        "oil", "glycerol" or "silicone". By default, the first of the three that the NA allows.
    depth: the sample's distance from the cover glass, in micrometres or as "5um".
    excitation, pinhole: for a confocal, the wavelength and the pinhole in Airy units.

    >>> psf((0.2, 0.08, 0.08), (9, 15, 15), na=1.4, emission="520nm").shape
    (9, 15, 15)
    """
    stated = microscope(
        optics or {},
        na=na,
        emission=emission,
        immersion=immersion,
        medium=medium,
        depth=depth,
        excitation=excitation,
        pinhole=pinhole,
    )
    kernel, notes = _native.psf(stated or {}, sizes(pixel_size) or [], counts("size", size))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return kernel
