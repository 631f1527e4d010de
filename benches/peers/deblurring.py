"""Deblurring beside PyProximal, which solves the same problem, and Richardson–Lucy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pdhg
import pylops
import pyproximal
from race import Solver, race, timed
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import richardson_lucy

DEVIATION, NOISE, MU, RMS = 2, 2, 5.0, 0.5
# Richardson–Lucy takes the outside to be dark, so it gets a mirrored margin this wide.
MARGIN = 32


def py_proximal(f: Any) -> Solver:
    """Its adaptive rule, with the blur scaled as ours is."""

    def blur(x: Any) -> Any:
        return 1.7 * ndimage.gaussian_filter(x.reshape(f.shape), DEVIATION).ravel()

    gradient = pylops.Gradient(f.shape, edge=False, kind="forward", dtype=f.dtype)
    both = pylops.VStack([gradient, pylops.FunctionOperator(blur, blur, f.size, dtype=f.dtype)])
    terms = [pyproximal.L21(ndim=2), pyproximal.L2(b=1.7 * f.ravel(), sigma=MU / 1.7**2)]
    dual, free = pyproximal.VStack(terms, nn=[2 * f.size, f.size]), pyproximal.Box()
    solve, step = pyproximal.optimization.primaldual.AdaptivePrimalDual, 0.95 / (8 + 1.7**2) ** 0.5
    return lambda n: solve(free, dual, both, f.ravel(), step, step, niter=n)[0].reshape(f.shape)


def table(clean: Any, threads: int) -> Iterator[str]:
    noise = NOISE * np.random.default_rng(0).standard_normal(clean.shape)
    f = (ndimage.gaussian_filter(clean.astype(float), DEVIATION) + noise).astype(np.float32)

    def ours(**keywords: Any) -> Any:
        return pdhg.deblur(f, gaussian=DEVIATION, device="cpu", threads=threads, **keywords)

    def line(task: str, name: str, effort: int | None, times: list[float], x: Any) -> str:
        psnr = peak_signal_noise_ratio(clean.astype(float), x.astype(float), data_range=255)
        figures = f"{effort} | {times[0]:.3g} | {times[0] / times[1]:.3g} | {psnr:.2f}"
        return f"| {task} | {name} | {figures} |"

    yield f"| Deblurring, {len(f)}² | Solver | Iterations | Seconds | Times pdhg's | PSNR |"
    yield "| --- | --- | --: | --: | --: | --: |"
    exact = ours(mu=MU, tol=1e-6).x
    solvers: dict[str, Solver] = {
        "pdhg": lambda n: ours(mu=MU, tol=0, max_iterations=n).x,
        "PyProximal": py_proximal(f),
    }
    finishes = {
        name: race(solver, lambda x: float(np.sqrt(np.mean((x - exact) ** 2))), RMS, 30)
        for name, solver in solvers.items()
    }
    for name, finish in finishes.items():
        times, x = [finish.seconds, finishes["pdhg"].seconds], solvers[name](finish.effort or 1)
        yield line(f"To {RMS} grey levels", name, finish.effort, times, x)

    bell = ndimage.gaussian_filter1d(
        np.eye(8 * DEVIATION + 1)[4 * DEVIATION], DEVIATION, mode="constant"
    )
    padded, inner = np.pad(f.clip(0), MARGIN, mode="symmetric"), (slice(MARGIN, -MARGIN),) * 2

    def lucy(count: int) -> Any:
        return richardson_lucy(padded, np.outer(bell, bell), count, clip=False)[inner]

    counts = np.unique(np.geomspace(5, 400, 16).astype(int))
    count = int(min(counts, key=lambda count: np.mean((lucy(count) - clean) ** 2)))
    (seconds, result), (theirs, x) = timed(lambda _: ours(), 1), timed(lucy, count)
    yield line("With no options", "pdhg", result.iterations, [seconds, seconds], result.x)
    yield line("At its best count", "Richardson–Lucy", count, [theirs, seconds], x)
