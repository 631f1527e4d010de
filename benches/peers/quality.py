"""Picture quality beside scikit-image. We choose our own weight; the peers are tuned on the truth.

The folder holds grey photographs named set12_* or bsd68_*, colour ones named colour_*, and
micrographs named micro16_*.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pdhg
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage.restoration import denoise_nl_means, inpaint_biharmonic, richardson_lucy

NOISE, BLUR, MARGIN = 20, 2, 32
# A task's PSNR for plain TV, for the options that it names, and for the peer.
Scores = list[float]


def psnr(x: Any, clean: Any, peak: float = 255) -> float:
    return float(10 * np.log10(peak**2 / np.mean((x - clean) ** 2)))


def load(folder: Path, *patterns: str) -> list[Any]:
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern))
    return [np.array(Image.open(path), float) for path in paths if "labels" not in path.name]


def denoising(clean: Any, **options: Any) -> Scores:
    f = clean + NOISE * np.random.default_rng(0).standard_normal(clean.shape)
    axis = 2 if clean.ndim == 3 else None
    ours = [pdhg.denoise(f, channel_axis=axis, **own).x for own in ({}, options)]
    theirs = (
        denoise_nl_means(f, size, 6, share * NOISE, sigma=NOISE, channel_axis=axis)
        for size in (5, 7)
        for share in (0.4, 0.6, 0.8, 1.2)
    )
    return [*(psnr(x, clean) for x in ours), max(psnr(x, clean) for x in theirs)]


def deblurring(micrograph: Any, peak: float) -> Scores:
    clean = micrograph * peak / micrograph.max()
    f = np.random.default_rng(0).poisson(ndimage.gaussian_filter(clean, BLUR)).astype(float)
    ours = [pdhg.deblur(f, gaussian=BLUR, bounds=(0, None), curvature=w).x for w in (0, 1)]
    bell = ndimage.gaussian_filter1d(np.eye(8 * BLUR + 1)[4 * BLUR], BLUR, mode="constant")
    padded, inner = np.pad(f, MARGIN, mode="symmetric"), (slice(MARGIN, -MARGIN),) * 2
    theirs = (
        richardson_lucy(padded, np.outer(bell, bell), count, clip=False)[inner]
        for count in (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22)
    )
    return [*(psnr(x, clean, peak) for x in ours), max(psnr(x, clean, peak) for x in theirs)]


def inpainting(clean: Any) -> Scores:
    page = Image.new("L", clean.shape[::-1])
    for top in range(5, len(clean), 28):
        words = "The quick brown fox jumps over the lazy dog. " * 2
        ImageDraw.Draw(page).text((4, top), words, fill=255, font=ImageFont.load_default(18))
    text = np.array(page) > 60
    f = np.where(text, 255, clean)
    ours = [pdhg.inpaint(f, text, curvature=w).x for w in (0, 1)]
    return [psnr(x, clean) for x in (*ours, inpaint_biharmonic(f, text))]


def table(folder: Path) -> Iterator[str]:
    grey, colour = load(folder, "set12_*", "bsd68_*"), load(folder, "colour_*")
    micrographs = load(folder, "micro16_*")
    blurred = [ndimage.gaussian_filter(micrograph, 1) for micrograph in micrographs]
    smooth = [255 * (own - own.min()) / np.ptp(own) for own in blurred]
    means, half = "Non-local means", {"curvature": 0.5}
    tasks: list[tuple[str, str, str, list[Any], Callable[[Any], Scores]]] = [
        ("Grey photographs", "--curvature 0.5", means, grey, lambda x: denoising(x, **half)),
        ("Smoothed micrographs", "--curvature 0.5", means, smooth, lambda x: denoising(x, **half)),
        (
            "Colour",
            "--channels opponent",
            means,
            colour,
            lambda x: denoising(x, channels="opponent"),
        ),
        ("Colour", "Both", means, colour, lambda x: denoising(x, channels="opponent", **half)),
        (
            "Blurred, 50 photons",
            "--curvature 1",
            "Richardson–Lucy",
            micrographs,
            lambda x: deblurring(x, 50),
        ),
        (
            "Blurred, 1,000 photons",
            "--curvature 1",
            "Richardson–Lucy",
            micrographs,
            lambda x: deblurring(x, 1000),
        ),
        ("Text over photographs", "--curvature 1", "Biharmonic fill", grey, inpainting),
    ]
    yield "| Task | Default | With | dB | Peer | dB | Ours less theirs, worst and best |"
    yield "| --- | --: | --- | --: | --- | --: | --: |"
    for task, options, peer, pictures, score in tasks:
        scores = np.array([score(picture) for picture in pictures])
        (plain, ours, theirs), leads = scores.mean(0), scores[:, 1] - scores[:, 2]
        figures = f"{plain:.1f} | {options} | {ours:.1f} | {peer} | {theirs:.1f}"
        yield f"| {task} | {figures} | {leads.min():+.1f}, {leads.max():+.1f} |"
