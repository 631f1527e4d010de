"""An array in a temporary file, for Dask to store to and read from."""

from __future__ import annotations

import os
import tempfile
import weakref
from typing import Any

import numpy as np

from ._arguments import Array


class Scratch:
    """Only the part in use is mapped. The file goes when the object that made it does."""

    dtype = np.dtype(np.float32)

    def __init__(self, shape: tuple[int, ...], folder: str | None) -> None:
        descriptor, self.path = tempfile.mkstemp(prefix="pdhg-", dir=folder)
        weakref.finalize(self, os.remove, self.path)
        self.shape, self.ndim = shape, len(shape)
        with open(descriptor, "wb") as file:
            size = self.dtype.itemsize * int(np.prod(shape))
            # A full disk must be an error now, and not a fault in a mapped page later.
            getattr(os, "posix_fallocate", lambda *_: file.truncate(size))(descriptor, 0, size)

    def __getitem__(self, key: Any) -> Array:
        return np.array(np.memmap(self.path, self.dtype, "r", shape=self.shape)[key])

    def __setitem__(self, key: Any, values: Array) -> None:
        np.memmap(self.path, self.dtype, "r+", shape=self.shape)[key] = values
