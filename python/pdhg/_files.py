"""Image files, as the command reads and writes them."""

from __future__ import annotations

import os
import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native


class ImageFile:
    """A picture, volume or signal from any file or folder that the command reads.

    data: its samples in the file's units, as [time,] [z,] y, x [, channel]. Those that are
        transparent or declared as no-data are NaN.
    keywords: the roles of its axes and its spacing, to pass to `denoise` and the like.
    pixel_size: in micrometres along each spatial axis, or None if the file states none.

    `dataset`, `raw` and `channel_axis` are the command's options. The image is held in memory.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        dataset: str | None = None,
        raw: str | None = None,
        channel_axis: int | None = None,
    ) -> None:
        self._image = _native.Image(path, dataset, raw, channel_axis)
        shape, self._complex, notes = self._image.about()
        axis, time_series, spacing = self._image.axes()
        stored, visible = self._image.samples(False), self._image.samples(True)
        assert stored is not None
        data = stored if visible is None else visible
        self._hidden = np.flatnonzero(np.isnan(data) & ~np.isnan(stored))
        self._hidden_values = stored[self._hidden]
        self.data: Any = data.reshape(shape)
        if self._complex:
            self.data, axis = self.data.view(complex)[..., 0], None
        self.keywords: dict[str, Any] = {
            "channel_axis": axis,
            "time_series": time_series,
            "spacing": spacing,
        }
        self.pixel_size: list[float] | None = self._image.pixel_size()
        for note in notes:
            warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)

    @property
    def optics(self) -> dict[str, Any]:
        """What its OME metadata say about the microscope, to pass to `deblur` or `psf`."""
        return {name: value for name, value in self._image.optics().items() if value is not None}

    def save(
        self,
        path: str | os.PathLike[str],
        x: ArrayLike,
        *,
        fill_no_data: bool = False,
        output_type: Literal["same", "u8", "u16", "f32"] = "same",
    ) -> None:
        """Write `x`, which is shaped like `data`, with this file's type and metadata.

        The format is the one that the extension names. Transparent pixels stay as they were, and so
        do no-data pixels unless `fill_no_data`. `output_type` is another type for the samples. A
        warning says when clamping or rounding loses much.
        """
        if np.shape(x) != self.data.shape:
            raise ValueError(f"x has the shape {np.shape(x)}, but the file has {self.data.shape}")
        values = np.array(x, self.data.dtype, order="C").ravel().view(float)
        values[self._hidden] = self._hidden_values
        for note in self._image.save(path, values, fill_no_data, output_type):
            warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)


def _whole(image: _native.Image) -> Any:
    visible = image.samples(True)
    samples = image.samples(False) if visible is None else visible
    assert samples is not None
    return samples.reshape(image.about()[0])


class ScanFile:
    """A tomography scan from a Data Exchange or NXtomo file, or projections in any other format.

    data: the projections, as view × row × column.
    keywords: its `flats`, `darks` and `angles` in degrees, or None for each, to pass to `ct`.

    Of several scans in one file, `dataset` names the entry. The scan is held in memory.
    """

    def __init__(self, path: str | os.PathLike[str], *, dataset: str | None = None) -> None:
        views, flats, darks, angles = _native.open_scan(path, dataset)
        self.data: Any = _whole(views)
        self.keywords: dict[str, Any] = {
            "flats": None if flats is None else _whole(flats),
            "darks": None if darks is None else _whole(darks),
            "angles": None if angles is None else np.array(angles),
        }
        for note in views.about()[2]:
            warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)
