"""The cost of an iteration with an operator, beside the library calls that would do its work."""

import json
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import pdhg
from scipy import fft, ndimage, signal

ROUNDS = 5
Timer = Callable[[], float]


def calls(work: Callable[[], object], count: int) -> Timer:
    """The mean time of a call."""

    def timer() -> float:
        started = time.perf_counter()
        for _ in range(count):
            work()
        return (time.perf_counter() - started) / count

    return timer


def solver(threads: int, solve: Any, *arrays: Any, **keywords: Any) -> Callable[[int], float]:
    """The time of a solve with a number of iterations."""
    keywords |= {"tol": 0, "device": "cpu", "threads": threads}
    return lambda count: float(solve(*arrays, max_iterations=count, **keywords).solve_seconds)


def best(timers: dict[str, Timer]) -> dict[str, float]:
    """They take turns, so that a busy host slows them alike."""
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(ROUNDS)]
    return {name: min(each[name] for each in rounds) for name in timers}


def compare(seconds: Callable[[int], float], counts: tuple[int, int], peer: Timer) -> list[float]:
    """The time of an iteration, that of the rest of a short solve, and the peer's."""
    few, many = counts
    times = best({"few": lambda: seconds(few), "many": lambda: seconds(many), "peer": peer})
    each = (times["many"] - times["few"]) / (many - few)
    return [each, times["few"] - few * each, times["peer"]]


def row(task: str, ours: float, peer: str, theirs: float) -> str:
    return f"| {task} | {1e3 * ours:.3g} | {peer} | {1e3 * theirs:.3g} | {ours / theirs:.2f} |"


def pictures(clean: Any, threads: int) -> Iterator[str]:
    random = np.random.default_rng(0)
    x = np.pad(clean, (0, 1024), mode="symmetric")[:1024, :1024].astype(np.float32)
    f = ndimage.gaussian_filter(x, 2) + 2 * random.standard_normal(x.shape, np.float32)
    mask, counts = random.random(x.shape) < 0.3, (128, 384)
    cv2.setNumThreads(threads)
    rof = solver(threads, pdhg.denoise, f, mu=0.05)
    tasks = {
        ("Gaussian, 1024²", "2 OpenCV `GaussianBlur`"): (
            solver(threads, pdhg.deblur, f, gaussian=2, mu=1),
            calls(lambda: cv2.GaussianBlur(cv2.GaussianBlur(f, (17, 17), 2), (17, 17), 2), 128),
        ),
        ("Fourier, 1024²", "SciPy `rfft2` and `irfft2`"): (
            solver(threads, pdhg.reconstruct, fft.fft2(x, norm="ortho"), mask, "fourier", mu=1),
            calls(lambda: fft.irfft2(fft.rfft2(x, workers=threads), workers=threads), 128),
        ),
        ("Hadamard, 1024²", "An iteration of ROF"): (
            solver(threads, pdhg.reconstruct, f, mask, "hadamard", mu=1),
            lambda: (rof(1152) - rof(128)) / 1024,
        ),
        ("ROF with curvature, 1024²", "An iteration of ROF"): (
            solver(threads, pdhg.denoise, f, mu=0.05, curvature=0.5),
            lambda: (rof(1152) - rof(128)) / 1024,
        ),
    }
    for (task, name), (seconds, peer) in tasks.items():
        ours, _, theirs = compare(seconds, counts, peer)
        yield row(task, ours, name, theirs)


def stack(threads: int, folder: Path) -> Iterator[str]:
    """A 64×256×256 stack, blurred by a cone of light of 31³ that is not separable."""
    random, (z, y, x) = np.random.default_rng(0), np.mgrid[-15:16, -15:16, -15:16]
    width = 1.5 + np.abs(z) / 4
    kernel = np.exp(-(x**2 + y**2) / (2 * width**2) - z**2 / 50) / width**2
    kernel /= kernel.sum()
    cells = 200.0 * (ndimage.gaussian_filter(random.standard_normal((94, 286, 286)), 4) > 0.02)
    f = signal.fftconvolve(cells, kernel, "valid") + 2 * random.standard_normal((64, 256, 256))
    f, padded = f.astype(np.float32), np.ones((96, 288, 288), np.float32)
    pair = calls(lambda: fft.irfftn(fft.rfftn(padded, workers=threads), workers=threads), 8)
    seconds = solver(threads, pdhg.deblur, f, kernel, mu=1)
    ours, rest, theirs = compare(seconds, (1, 25), lambda: 2 * pair())
    yield row("31³ kernel, 64×256×256", ours, "4 SciPy real FFTs of 96×288×288", theirs)
    yield row("Its set-up and proof", rest, "Its iteration", ours)

    np.save(folder / "stack.npy", f)
    np.save(folder / "kernel.npy", kernel)
    line = "time -q -f %M pdhg deblur stack.npy --kernel kernel.npy --mu 1 --max-iterations 10"
    line += f" --device cpu --threads {threads} --json -o"
    results = []
    for options in ("whole.npy", "streamed.npy --memory 96M"):
        ran = subprocess.run(f"{line} {options}".split(), cwd=folder, capture_output=True)
        results.append(
            (1024 * int(ran.stderr.split()[-1]), json.loads(ran.stdout)["solve_seconds"])
        )
    apart = np.abs(np.load(folder / "whole.npy") - np.load(folder / "streamed.npy")).max()
    (whole, quick), (streamed, slow) = results
    yield (
        f"\nThe command peaks at {whole / f.size:.0f} bytes a sample on that stack. With `--memory"
        f" 96M` it peaks at {streamed / 2**20:.0f} MiB, takes {slow / quick:.1f} times as long, and"
        f" differs by at most {apart:.0e}."
    )


def table(clean: Any, threads: int, folder: Path) -> Iterator[str]:
    yield "| An iteration of | ms | Beside | ms | Ratio |\n| --- | --: | --- | --: | --: |"
    yield from pictures(clean, threads)
    yield from stack(threads, folder)
