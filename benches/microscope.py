"""Deconvolution from the optics alone, beside Richardson–Lucy stopped at its best iteration.

The stacks are blurred by the vectorial PSF of the package psfmodels. Both methods undo that with
the scalar one of `pdhg psf`, and Richardson–Lucy is also told the camera's offset.

    pip install numpy scipy psfmodels && python benches/microscope.py target/release/pdhg
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psfmodels
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

Array = NDArray[np.floating]
SHAPE = (32, 64, 64)
VOXEL = np.array([0.2, 0.08, 0.08])
NA, EMISSION, EXCITATION, OIL = 1.4, 0.52, 0.488, 1.515
GAIN, OFFSET = 2, 100
# A scene, whether the microscope is confocal, and the photons of the brightest sample.
CASES = [
    ("cells", False, 1000),
    ("spots", False, 300),
    ("tissue", False, 1000),
    ("balls", False, 500),
    ("cells", True, 150),
    ("spots", True, 40),
    ("tissue", True, 100),
    ("balls", True, 60),
]
# Tissue goes on this far beyond the stack.
BEYOND = (8, 12, 12)
MOST_ITERATIONS = 2000


def scene(name: str, shape: tuple[int, ...], random: np.random.Generator) -> Array:
    """Cells are shells, filaments and spots. Tissue is full of them. Balls have sharp edges."""
    places = np.moveaxis(np.indices(shape), 0, -1)
    edge = 0 if name == "tissue" else 0.2
    cells = {"cells": 1, "tissue": 5}.get(name, 0)

    def somewhere() -> Array:
        return np.array(shape) * random.uniform(edge, 1 - edge, 3)

    def distance() -> Array:
        return np.linalg.norm((places - somewhere()) * VOXEL, axis=-1)

    x = np.zeros(shape)
    for _ in range(5 * cells):
        turns = np.cumsum(random.normal(0, 0.15, (120, 3)), 0) + random.normal(size=3)
        steps = 0.04 * turns / np.linalg.norm(turns, axis=1, keepdims=True) / VOXEL
        x += np.histogramdd(somewhere() + np.cumsum(steps, 0), [range(n + 1) for n in shape])[0]
    x = 3 * ndimage.gaussian_filter(x, (0.5, 1, 1))
    for _ in range(3 * cells):
        shell = (distance() - random.uniform(0.5, 1.2)) / 0.12
        x += random.uniform(0.3, 1) * np.exp(-(shell**2))
    for _ in range(50 if name == "spots" else 10 * cells):
        x += random.uniform(0.5, 2) * np.exp(-((distance() / random.uniform(0.1, 0.25)) ** 2))
    for _ in range(8 if name == "balls" else 0):
        ball = np.clip((random.uniform(0.4, 1.1) - distance()) / 0.08, 0, 1)
        x = np.maximum(x, random.uniform(0.3, 1) * ball)
    return x


def vectorial(is_confocal: bool) -> Array:
    def widefield(light: float) -> Array:
        media = {"ni": OIL, "ni0": OIL, "ns": OIL}
        return psfmodels.make_psf(47, 97, dz=VOXEL[0], dxy=VOXEL[1], NA=NA, wvl=light, **media)

    kernel = widefield(EMISSION)
    if is_confocal:
        radius = np.hypot(*np.mgrid[-8:9, -8:9])
        pinhole = np.clip(0.61 * EMISSION / NA / VOXEL[1] - radius + 0.5, 0, 1)
        kernel = widefield(EXCITATION) * signal.fftconvolve(kernel, pinhole[None], "same")
    return kernel / kernel.sum()


def psnr(x: Array, truth: Array) -> float:
    return float(10 * np.log10(np.ptp(truth) ** 2 / np.mean((x - truth) ** 2)))


def richardson_lucy(image: Array, kernel: Array, truth: Array, margin: int) -> tuple[float, int]:
    """Its best PSNR and iteration. It has a `margin` without data, and darkness beyond that."""
    counts = np.pad(np.maximum(image - OFFSET, 0), margin).astype("f4")
    shape = [
        fft.next_fast_len(max(length + width // 2, width), real=True)
        for length, width in zip(counts.shape, kernel.shape, strict=True)
    ]
    padded = np.pad(kernel, [(0, n - width) for n, width in zip(shape, kernel.shape, strict=True)])
    gains = fft.rfftn(np.roll(padded, [-(n // 2) for n in kernel.shape], (0, 1, 2)).astype("f4"))

    def blur(x: Array, gains: Array) -> Array:
        return fft.irfftn(fft.rfftn(x, shape) * gains, shape)[tuple(map(slice, x.shape))]

    seen = np.maximum(blur(np.pad(np.ones(SHAPE, "f4"), margin), gains.conj()), 1e-3)
    inner = tuple(slice(margin, margin + length) for length in SHAPE)
    x, best = np.full_like(counts, counts.mean()), (-np.inf, 0)
    for iteration in range(1, MOST_ITERATIONS + 1):
        x *= np.maximum(blur(counts / np.maximum(blur(x, gains), 1e-6), gains.conj()), 0) / seen
        best = max(best, (psnr(x[inner] + OFFSET, truth), iteration))
        if iteration > best[1] + 5:
            break
    return best


def row(pdhg: str, work: Path, seed: int) -> str:
    name, is_confocal, photons = CASES[seed]
    random = np.random.default_rng(100 + seed)
    beyond = BEYOND if name == "tissue" else (0, 0, 0)
    inner = tuple(slice(first, first + n) for first, n in zip(beyond, SHAPE, strict=True))
    x = scene(name, tuple(np.add(SHAPE, 2 * np.array(beyond))), random)
    light = np.maximum(signal.fftconvolve(x, vectorial(is_confocal), "same"), 0)[inner]
    truth = OFFSET + GAIN * photons / light.max() * x[inner]
    counts = random.poisson(photons / light.max() * light)
    image = np.round(GAIN * counts + random.normal(OFFSET, 0.5 if is_confocal else 3, SHAPE))
    np.save(work / "in.npy", image)

    optics = f"--na {NA} --emission {EMISSION} --pixel-size {','.join(map(str, VOXEL))}"
    optics += f" --excitation {EXCITATION}" * is_confocal
    for job in ("psf -o psf.npy", "deblur in.npy -o out.npy --device cpu --threads 1"):
        line = [pdhg, *f"{job} {optics} --json --quiet".split()]
        report = json.loads(subprocess.run(line, cwd=work, stdout=subprocess.PIPE).stdout)
    started = time.perf_counter()
    theirs, iterations = richardson_lucy(image, np.load(work / "psf.npy"), truth, max(beyond) // 2)
    seconds = time.perf_counter() - started
    cells = [
        f"{'Confocal' if is_confocal else 'Widefield'} {name}, {photons} photons",
        *(f"{own:.1f}" for own in (psnr(image, truth), psnr(np.load(work / "out.npy"), truth))),
        f"{theirs:.1f}",
        f"{report['iterations']} and {iterations}",
        f"{sum(report['phases'].values()) / seconds:.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pdhg", type=Path)
    parser.add_argument("cases", nargs="*", type=int, help="their numbers; by default all")
    given = parser.parse_args()
    print("| Stack | Input | pdhg | Richardson–Lucy | Their iterations | Our time over its |")
    print("| --- | --: | --: | --: | --: | --: |")
    with tempfile.TemporaryDirectory() as folder:
        for seed in given.cases or range(len(CASES)):
            print(row(str(given.pdhg.resolve()), Path(folder), seed), flush=True)


if __name__ == "__main__":
    main()
