"""Derives the factors of the rules for μ from seeded cases. Run it through scripts/fit.

Each case has a known truth. It is solved at a range of strengths, and a parabola through the errors
gives the best μ. A factor's new value is the one that puts the rule at the median of those, since a
case whose error is flat may have its best μ anywhere. Where a rule has an exponent too, the median
slope on a log scale gives that.
"""

import argparse
import json
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, stats

Array = NDArray[np.floating]
SOURCES = ["src/estimate/fitted.rs", "src/imaging/model/regulariser.rs"]
SIDE = 128
# The search moves μ by this factor, at most this many times.
STEP, MOVES = 1.3, 10


@dataclass
class Case:
    """A command line, with arrays in the place of its files."""

    truth: Array
    words: list[object]
    # The rule's μ is proportional to this to the power of the fit's exponent, if it has one.
    variable: float = 1.0


@dataclass
class Fit:
    factor: str
    cases: Callable[[Array, np.random.Generator], Iterator[Case]]
    # μ is proportional to the factor to this power.
    power: float = 1.0
    exponent: str | None = None


def picture(seed: int) -> Array:
    """Shaded ellipses of every size that hide each other, with a little texture, from 0 to 255.

    Such "dead leaves" have edges and a spectrum like those of photographs.
    """
    random = np.random.default_rng(seed)
    y, x = np.indices((2 * SIDE, 2 * SIDE)) / (2 * SIDE)
    image = np.full(x.shape, 0.5)
    for radius in 0.5 / np.sqrt(np.arange(1, 120 * 2 ** (seed % 3))):
        offset = (x - random.random() + 1j * (y - random.random())) * 1j ** (4 * random.random())
        inside = np.hypot(offset.real, offset.imag * random.uniform(1, 2.5)) < radius
        image[inside] = (random.random() + random.normal(0, 0.6) * offset.real)[inside]
    image += 0.1 * ndimage.gaussian_filter(random.standard_normal(x.shape), 1.5)
    image = ndimage.gaussian_filter(image, 1)[::2, ::2]
    return np.asarray(255 * (image - image.min()) / np.ptp(image))


def noisy(clean: Array, deviation: float, random: np.random.Generator) -> Array:
    return clean + deviation * random.standard_normal(clean.shape)


def rof(clean: Array, random: np.random.Generator, curvature: int = 0) -> Iterator[Case]:
    """The rule is only where a search starts, so the cases state it themselves."""
    stiffness = 2 * (stated("WHITE") if curvature else 1)
    for noise in (10, 20, 40):
        mu = stated("ROF_FACTOR") * stiffness / noise
        data = noisy(clean, noise, random)
        yield Case(clean, ["denoise", data, "--mu", mu, "--curvature", curvature])


def photons(clean: Array, random: np.random.Generator) -> Iterator[Case]:
    for peak in (2, 8, 30):
        rate = clean * peak / 255
        yield Case(rate, ["denoise", random.poisson(rate), "--noise-model", "poisson"])


def specks(clean: Array, random: np.random.Generator) -> Iterator[Case]:
    for share in (0.01, 0.02):
        chance = random.random(clean.shape)
        data = np.where(chance < share, 255 * (chance < share / 2), clean)
        yield Case(clean, ["denoise", data, "--model", "tvl1"])


def blur(clean: Array, random: np.random.Generator) -> Iterator[Case]:
    for width, noise in [(1, 1), (2, 0.5), (1.5, 3), (2.5, 8)]:
        data = noisy(ndimage.gaussian_filter(clean, width), noise, random)
        yield Case(clean, ["deblur", data, "--gaussian", width, "--noise", noise], 1 / noise)


def curved_blur(clean: Array, random: np.random.Generator) -> Iterator[Case]:
    for width in (1, 2, 3):
        data = noisy(ndimage.gaussian_filter(clean, width), 3, random)
        words = ["deblur", data, "--gaussian", width, "--noise", 3, "--curvature", 1]
        yield Case(clean, words, 1 / width)


def cropped_blur(clean: Array, random: np.random.Generator) -> Iterator[Case]:
    """The scene goes on beyond the frame, and that error outweighs the noise."""
    inner = (slice(16, -16),) * 2
    for width in (1.5, 3):
        data = noisy(ndimage.gaussian_filter(clean, width)[inner], 0.1, random)
        yield Case(clean[inner], ["deblur", data, "--gaussian", width])


def projections(clean: Array, random: np.random.Generator) -> Iterator[Case]:
    """The views are sums of a finer image, so that they do not fit the solver's pixels exactly."""
    y, x = np.indices(clean.shape) - SIDE // 2
    body = clean * (np.hypot(x, y) < 0.45 * SIDE)
    along = np.arange(-SIDE, SIDE) / 2
    for views, share in [(30, 0.005), (60, 0.02), (120, 0.06)]:
        turns = np.exp(-1j * np.pi * np.arange(views) / views)[:, None, None]
        rays = turns * ((np.arange(SIDE) - SIDE // 2)[:, None] + 1j * along)
        places = [rays.imag + SIDE // 2, rays.real + SIDE // 2]
        sums = ndimage.map_coordinates(body, places, order=3).sum(-1) / 2
        noise = share * np.sqrt(np.mean(sums**2))
        yield Case(body, ["ct", noisy(sums, noise, random), "--noise", noise], 1 / share)


def spectra(clean: Array, random: np.random.Generator) -> Iterator[tuple[Array, Array, float]]:
    """Centred coefficients, a mask that favours low frequencies, and the noise."""
    radius = np.hypot(*(np.indices(clean.shape) - SIDE // 2)) / SIDE
    spectrum = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(clean), norm="ortho"))
    for density, noise in [(0.06, 3), (0.06, 12), (0.12, 6)]:
        mask = random.random(clean.shape) * radius < density
        errors = noise * random.standard_normal((*clean.shape, 2)) @ [1, 1j]
        yield mask * (spectrum + errors), mask, noise


def kspace(clean: Array, random: np.random.Generator) -> Iterator[Case]:
    for samples, _, noise in spectra(clean, random):
        yield Case(clean, ["mri", samples, "--noise", noise])


def coefficients(clean: Array, random: np.random.Generator) -> Iterator[Case]:
    for samples, mask, noise in spectra(clean, random):
        files = [np.fft.ifftshift(samples), "--mask", np.fft.ifftshift(mask)]
        words = ["reconstruct", *files, "--transform", "fourier", "--noise", noise]
        yield Case(np.fft.ifftshift(clean), words)


def regions(clean: Array, random: np.random.Generator) -> Iterator[Case]:
    labels = 1.0 * (ndimage.gaussian_filter(clean, 1) > np.median(clean))
    for noise in (40, 80):
        yield Case(labels, ["segment", noisy(100 * labels, noise, random), "--levels", "0,100"])


FITS = [
    Fit("ROF_FACTOR", rof),
    Fit("WHITE", lambda clean, random: rof(clean, random, curvature=1)),
    Fit("PHOTON_FACTOR", photons),
    Fit("SPECK_SHARE", specks),
    Fit("BLUR_FACTOR", blur, exponent="BLUR_POWER"),
    Fit("BLUR_ROUGHNESS", curved_blur, exponent="ROUGHNESS_POWER"),
    Fit("EDGE_FACTOR", cropped_blur, power=-0.75),
    Fit("CT_FACTOR", projections, exponent="CT_POWER"),
    Fit("MRI_FACTOR", kspace),
    Fit("SENSING_FACTOR", coefficients),
    Fit("BOUNDARY_COST", regions, power=-1),
]


def stated(name: str) -> float:
    """The value that the source gives a constant."""
    root = Path(__file__).parents[1]
    code = "".join((root / source).read_text(encoding="utf-8") for source in SOURCES)
    return float(re.findall(rf"const {name}: f64 = ([\d.]+);", code)[0])


def best_mu(command: str, case: Case, work: Path) -> tuple[float, float]:
    """The log of the best μ over the rule's, and the decibels that the rule's loses."""
    words = [command]
    for index, word in enumerate(case.words):
        if isinstance(word, np.ndarray):
            np.save(work / f"{index}.npy", word)
            word = work / f"{index}.npy"
        words.append(str(word))
    errors: dict[int, float] = {}

    def error(move: int) -> float:
        if move not in errors:
            more = ["--strength", str(STEP**-move), "--device", "cpu", "--json"]
            ran = subprocess.run([*words, "-o", str(work / "x.npy"), *more], capture_output=True)
            if "status" not in json.loads(ran.stdout or "{}"):
                raise RuntimeError(ran.stderr.decode())
            errors[move] = 10 * np.log10(np.mean(abs(np.load(work / "x.npy") - case.truth) ** 2))
        return errors[move]

    at = 0
    while abs(at) < MOVES and (lower := min((at, at - 1, at + 1), key=error)) != at:
        at = lower
    before, here, after = (error(at + move) for move in (-1, 0, 1))
    bend = before - 2 * here + after
    vertex = np.clip((before - after) / (2 * bend), -1, 1) if bend > 0 else 0
    return (at + vertex) * np.log(STEP), error(0) - here


def derive(command: str, fit: Fit, seeds: int, work: Path) -> Iterator[str]:
    """The rows of the table for `fit`."""
    cases = [
        case
        for seed in range(seeds)
        for case in fit.cases(picture(seed), np.random.default_rng(seed))
    ]
    shifts, losses = np.transpose([best_mu(command, case, work) for case in cases])
    variables = np.log([case.variable for case in cases])
    slope = stats.theilslopes(shifts, variables).slope if fit.exponent else 0.0
    shift = np.median(shifts - slope * variables)
    derived = stated(fit.factor) * np.exp(shift / fit.power)
    loss = f"{losses.mean():.2f} | {losses.max():.2f}"
    yield f"| `{fit.factor}` | {stated(fit.factor):g} | {derived:.3g} | {loss} |"
    if fit.exponent:
        exponent = stated(fit.exponent)
        yield f"| `{fit.exponent}` | {exponent:g} | {exponent + slope:.2f} | | |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command")
    parser.add_argument("names", nargs="*", help="the factors to derive [default: all]")
    parser.add_argument("--quick", action="store_true", help="one picture instead of six")
    arguments = parser.parse_intermixed_args()
    known = [fit.factor for fit in FITS]
    if not set(arguments.names) <= set(known):
        parser.error(f"the factors are {', '.join(known)}")
    print("| Constant | In the source | Derived | Mean loss, dB | Worst |")
    print("| --- | --: | --: | --: | --: |")
    with tempfile.TemporaryDirectory() as folder:
        for fit in FITS:
            if fit.factor in (arguments.names or known):
                rows = derive(arguments.command, fit, 1 if arguments.quick else 6, Path(folder))
                print(*rows, sep="\n", flush=True)


if __name__ == "__main__":
    main()
