"""A stand-in for scikit-image's denoiser."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Array
from ._pictures import denoise


def denoise_tv_chambolle(
    image: ArrayLike,
    weight: float = 0.1,
    eps: float = 2e-4,
    max_num_iter: int = 200,
    *,
    channel_axis: int | None = None,
) -> Array:
    """`skimage.restoration.denoise_tv_chambolle`, but converged.

    As there, integers are scaled to 0–1, each channel is denoised by itself, a larger `weight`
    smooths more, and the result is float32 for float16 or float32 input and otherwise float64.
    `eps` and `max_num_iter` are ignored, because the solve stops on its duality gap.
    """
    if not weight > 0:
        raise ValueError(f"weight must be a positive number, not {weight}")
    data = np.asarray(image)
    white = float(np.iinfo(data.dtype).max) if data.dtype.kind in "ui" else 1.0
    if data.dtype.kind == "i":
        data = np.maximum(data, -np.iinfo(data.dtype).max)
    result = denoise(data, mu=1 / (weight * white), channels="separate", channel_axis=channel_axis)
    single = data.dtype.kind == "f" and data.itemsize <= 4
    x: Array = result.x.astype(np.float32 if single else np.float64, copy=False)
    x /= white
    return x
