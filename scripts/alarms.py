"""Measures how often the check of a result misses a fault, and how often it warns without one.

Run it through scripts/alarms. Every case is seeded, and is solved with no option but those that
state the problem. Any warning counts as an alarm.
"""

import argparse
import json
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from fit import Array, noisy, picture
from PIL import Image
from scipy import ndimage

SIDE = 192
# Scans are smaller, as they take longer.
SCAN = 96
Random = np.random.Generator


@dataclass
class Case:
    """A command line, with arrays in the place of its files."""

    name: str
    is_faulty: bool
    words: list[object]


def good(name: str, *words: object) -> Case:
    return Case(name, False, list(words))


def bad(name: str, *words: object) -> Case:
    return Case(name, True, list(words))


def whole(values: Array) -> Array:
    return np.asarray(np.clip(np.round(values), 0, 255))


def planted(values: Array, count: int, value: object, random: Random) -> Array:
    """`values` with `value` at this many places."""
    result = values.copy()
    result.flat[random.choice(values.size, count, replace=False)] = value
    return result


def denoising(clean: Array, random: Random) -> Iterator[Case]:
    for noise in (3, 10, 30):
        yield good("denoise", "denoise", whole(noisy(clean, noise, random)))
    data = noisy(clean, random.uniform(5, 20), random)
    yield good("denoise", "denoise", data, "--curvature", 0.5)
    counts = random.poisson(clean * random.uniform(10, 100) / 255)
    yield good("denoise", "denoise", counts, "--noise-model", "poisson")

    count = int(clean.size * random.uniform(0.01, 0.05))
    salted = planted(noisy(clean, 5, random), count, 255 * random.integers(2, size=count), random)
    yield bad("denoise: salt and pepper", "denoise", salted)
    yield bad("denoise: heavy tails", "denoise", clean + 5 * random.standard_t(2, clean.shape))
    yield bad("denoise: photon noise", "denoise", counts)
    yield bad("denoise: speckle", "denoise", clean * random.gamma(16, 1 / 16, clean.shape))
    stripes = random.normal(0, 12, (len(clean), 1))
    yield bad("denoise: stripes", "denoise", noisy(clean, 8, random) + stripes)
    factor = random.choice([0.25, 4])
    yield bad("denoise: wrong noise", "denoise", noisy(clean, 12, random), "--noise", 12 * factor)


def streak(length: int) -> Array:
    return np.full((1, length), 1 / length)


def deblurring(clean: Array, random: Random) -> Iterator[Case]:
    def blurred(width: float, noise: float) -> Array:
        """The scene goes on beyond the frame."""
        return noisy(ndimage.gaussian_filter(clean, width), noise, random)[8:-8, 8:-8]

    for noise in (0.3, 2, 8):
        width = random.uniform(1, 2.5)
        yield good("deblur", "deblur", whole(blurred(width, noise)), "--gaussian", width)
    moved = noisy(ndimage.convolve(clean, streak(9)), 1.5, random)[8:-8, 8:-8]
    yield good("deblur", "deblur", moved, "--kernel", streak(9))

    width = random.uniform(1, 2)
    data = blurred(width, 1.5)
    yield bad("deblur: a kernel twice too wide", "deblur", data, "--gaussian", 2 * width)
    yield bad("deblur: a kernel turned", "deblur", moved, "--kernel", streak(9).T)
    yield bad("deblur: no blur at all", "deblur", noisy(clean, 1.5, random), "--gaussian", 2)
    salted = planted(data, data.size // 100, 255, random)
    yield bad("deblur: outliers", "deblur", salted, "--gaussian", width)
    row, column = random.integers(10, len(data) - 50, 2)
    data[row : row + 6, column : column + 40] = 255
    yield bad("deblur: a sharp overlay", "deblur", data, "--gaussian", width)


def project(body: Array, degrees: Array, nearness: float = 0) -> Array:
    """Sums of a finer image. `nearness` is one over the distance of the source, in pixels."""
    along = np.arange(-SCAN, SCAN) / 2
    across = (np.arange(SCAN) - SCAN // 2)[:, None] * (1 + nearness * along)
    rays = np.exp(-1j * np.radians(degrees))[:, None, None] * (across + 1j * along)
    places = [rays.imag + SCAN // 2, rays.real + SCAN // 2]
    return np.asarray(ndimage.map_coordinates(body, places, order=1).sum(-1) / 2)


def small(clean: Array) -> Array:
    """A round body on black."""
    y, x = np.indices((SCAN, SCAN)) - SCAN // 2
    shrunk = ndimage.zoom(ndimage.gaussian_filter(clean, 0.6), SCAN / len(clean), order=1)
    return np.asarray(shrunk * np.clip(0.42 * SCAN - np.hypot(x, y), 0, 1))


def tomography(clean: Array, random: Random) -> Iterator[Case]:
    body = small(clean)
    angles = np.arange(90) * 2.0
    sums = project(body, angles)
    size = np.sqrt(np.mean(sums**2))
    for share in (0.001, 0.01, 0.04):
        yield good("ct", "ct", noisy(sums, share * size, random))
    photons = 2e4 * np.exp(-3 * sums / sums.max())
    yield good("ct", "ct", -np.log(random.poisson(photons) / 2e4))

    noise = 0.004 * size
    data = noisy(sums, noise, random)
    yield bad(
        "ct: a fan as parallel", "ct", noisy(project(body, angles, 0.7 / SCAN), noise, random)
    )
    yield bad("ct: wrong angles", "ct", noisy(project(body, 1.2 * angles), noise, random))
    yield bad("ct: a wrong centre", "ct", data, "--centre", SCAN // 2 + 3)
    yield bad("ct: zingers", "ct", planted(data, 6, data.max() * random.uniform(1, 2, 6), random))
    offsets = planted(np.zeros(SCAN), 8, random.normal(0, 0.15 * size, 8), random)
    yield bad("ct: bad columns", "ct", data + offsets)


def spectrum(images: Array) -> Array:
    axes = (-2, -1)
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, axes), norm="ortho"), axes)


def spectra(clean: Array, random: Random) -> Iterator[Case]:
    y, x = np.indices((SCAN, SCAN)) / SCAN - 0.5
    turns = 1j ** np.arange(4)[:, None, None]
    maps = turns * np.exp(-2 * np.abs(x + 1j * y - 0.5 * turns) ** 2 + 2j * (turns * (x + y)).real)
    lines = (random.random(SCAN) < 0.4) | (np.abs(x[0]) < 0.11)
    exact = spectrum(maps * small(clean))

    def measured(values: Array, noise: float) -> Array:
        return np.asarray(values + noise * random.standard_normal((*values.shape, 2)) @ [1, 1j])

    coils = ("--coil-axis", 0)
    data = lines * measured(exact, 1)
    yield good("mri", "mri", data, *coils)
    yield good("mri", "mri", lines * measured(exact, 4), *coils, "--maps", maps)
    yield bad("mri: wrong maps", "mri", data, *coils, "--maps", maps[:, ::-1])
    yield bad(
        "mri: spikes", "mri", lines * planted(data, 12, 500 * 1j ** np.arange(12), random), *coils
    )
    moved = data * np.exp(2j * np.pi * 4 * y * (random.random(SCAN) < 0.4))
    yield bad("mri: motion", "mri", moved, *coils)

    mask = np.fft.ifftshift(random.random(x.shape) * np.hypot(x, y) < 0.1)
    data = mask * measured(np.fft.fft2(small(clean), norm="ortho"), 3)
    words = ("--mask", mask, "--transform", "fourier")
    yield good("reconstruct", "reconstruct", data, *words)
    yield bad("reconstruct: spikes", "reconstruct", planted(data, 12, 800, random), *words)


def solve(pdhg: str, case: Case) -> list[str]:
    """The warnings for `case`. A refusal is one too, and so is a note of a mended scan."""
    with tempfile.TemporaryDirectory() as folder:
        words = []
        for index, word in enumerate(case.words):
            if isinstance(word, np.ndarray):
                np.save(f"{folder}/{index}.npy", word)
            words.append(f"{folder}/{index}.npy" if isinstance(word, np.ndarray) else str(word))
        options = ["-o", f"{folder}/out.npy", "--json", "--device", "cpu", "--threads", "1"]
        done = subprocess.run([pdhg, *words, *options], capture_output=True, text=True)
    if not done.stdout:
        return [done.stderr]
    report = json.loads(done.stdout)
    mended = [note for note in report.get("notes", []) if "outliers" in note or "stripes" in note]
    return [*report["warnings"], *mended]


def middle(path: Path) -> Array:
    grey = np.asarray(Image.open(path).convert("L"), float)
    top, left = (np.array(grey.shape) - SIDE) // 2
    return grey[top : top + SIDE, left : left + SIDE]


def cases(clean: Array, seed: int) -> Iterator[Case]:
    for family in (denoising, deblurring, tomography, spectra):
        yield from family(clean, np.random.default_rng(seed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pdhg")
    parser.add_argument("pictures", nargs="*", type=Path, help="by default, synthetic ones")
    parser.add_argument("--count", type=int, default=12, help="how many synthetic pictures")
    parser.add_argument("--verbose", action="store_true", help="print each mistake")
    given = parser.parse_intermixed_args()
    synthetic = (picture(100 + seed) for seed in range(given.count))
    alarms: dict[tuple[bool, str], list[bool]] = defaultdict(list)
    for seed, clean in enumerate(map(middle, given.pictures) if given.pictures else synthetic):
        own = list(cases(clean, seed))
        with ThreadPoolExecutor() as pool:
            all_warnings = pool.map(lambda case: solve(given.pdhg, case), own)
        for case, warnings in zip(own, all_warnings, strict=True):
            alarms[case.is_faulty, case.name].append(bool(warnings))
            if given.verbose and bool(warnings) != case.is_faulty:
                print(f"picture {seed}, {case.name}: {warnings}")
    for is_faulty, title in [(False, "False alarms"), (True, "Faults caught")]:
        rows = {name: own for (faulty, name), own in alarms.items() if faulty == is_faulty}
        print(f"{title}: {sum(map(sum, rows.values()))} of {sum(map(len, rows.values()))}")
        for name, own in rows.items():
            print(f"  {name}: {sum(own)} of {len(own)}")


if __name__ == "__main__":
    main()
