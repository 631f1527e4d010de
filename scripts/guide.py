"""Makes the pictures of docs/which-options.md, from scenes that it draws.

It needs what figures.py does.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from figures import ASSETS, FIGURES, save
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

Picture = NDArray[np.floating]
SIDE = 256
Y, X = np.indices((SIDE, SIDE))
RANDOM = np.random.default_rng(0)


def solved(work: Path, line: str, **arrays: Picture) -> Picture:
    """Runs a command line, in which each of `arrays` is a file of its name."""
    for name, array in arrays.items():
        np.save(work / f"{name}.npy", array)
    subprocess.run(["pdhg", *line.split(), "-o", "out.npy"], cwd=work, check=True)
    return np.load(work / "out.npy")


def photograph(work: Path) -> list[Picture]:
    grey = np.array(Image.open(ASSETS / "clean.png"), float)
    dusk = np.clip(Y / 170, 0, 1)[..., None]
    tint = (1 - dusk) * [0.7, 0.9, 1.2] + dusk * [1.2, 0.95, 0.7]
    noisy = grey[..., None] * tint + 25 * RANDOM.standard_normal(tint.shape)
    line = "denoise f.npy --channel-axis 2"
    options = ["", "--curvature 0.5 --channels opponent"]
    return [noisy, *(solved(work, f"{line} {own}", f=noisy) for own in options)]


def stack(work: Path) -> list[Picture]:
    def blobs(size: float) -> Picture:
        field = ndimage.gaussian_filter(
            RANDOM.standard_normal((16, SIDE, SIDE)), (size / 2, size, size)
        )
        return field / field.std()

    cells = np.clip(blobs(14), 0, None) * (2 + 0.6 * blobs(3)).clip(0)
    counts = RANDOM.poisson(2 + 8 * ndimage.gaussian_filter(cells, (1, 2, 2))).astype(float)
    line = "deblur f.npy --spacing 2,1,1 --gaussian 2"
    results = [solved(work, f"{line} {own}", f=counts) for own in ("--curvature 0", "")]
    return [own[8] * 255 / np.percentile(results[1][8], 98) for own in (counts, *results)]


def depth(work: Path) -> list[Picture]:
    ball = 60**2 - (X - 160) ** 2 - (Y - 140) ** 2
    scene = np.where(ball > 0, 150 + 1.5 * np.sqrt(ball.clip(0)), 30 + 0.3 * X + 0.3 * Y)
    scene = np.where((abs(X - 55) < 30) & (abs(Y - 120) < 70), 210 - 0.8 * X, scene)
    dropped = ndimage.gaussian_filter(RANDOM.standard_normal(scene.shape), 2) > 0.17
    deviations = 3 + 22 * (1 - scene / 255) ** 2
    measured = np.where(dropped, 0, scene + deviations * RANDOM.standard_normal(scene.shape))
    arrays = {"f": measured, "w": np.where(dropped, 0, deviations**-2.0)}
    options = ["", "--weights w.npy --curvature 0.5"]
    return [measured, *(solved(work, f"denoise f.npy {own}", **arrays) for own in options)]


def page(work: Path) -> list[Picture]:
    sheet = Image.new("L", (SIDE, SIDE), 225)
    words = "Total variation,keeps the edges,of every letter,and lets the dust,and the shadow,go."
    font = ImageFont.load_default(30)
    ImageDraw.Draw(sheet).text((14, 10), words.replace(",", "\n"), fill=50, font=font, spacing=10)
    lit = np.array(sheet) * (1 - 0.6 * np.exp(-X / 110)) + 5 * RANDOM.standard_normal(X.shape)
    chance = RANDOM.random(X.shape)
    scan = np.where(chance < 0.04, 255 * (chance < 0.015), lit)
    clean = solved(work, "denoise f.npy --model tvl1", f=scan)
    return [scan, clean, 255 * solved(work, "segment f.npy --flatten", f=clean)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for scene in (photograph, stack, depth, page):
            save(FIGURES / f"guide_{scene.__name__}.png", *scene(Path(folder)))
