"""Each solver as a function of its number of iterations."""

import subprocess
from typing import Any

import cv2
import numpy as np
import pdhg
import prox_tv
import pylops
import pyproximal
from race import Solver
from skimage.restoration import denoise_tv_chambolle


def ours(f: Any, mu: float, threads: int, **keywords: Any) -> Solver:
    keywords |= {"mu": mu, "tol": 0, "device": "cpu", "threads": threads}
    return lambda n: pdhg.denoise(f, max_iterations=n, **keywords).x


def scikit_image(f: Any, mu: float) -> Solver:
    return lambda n: denoise_tv_chambolle(f, 1 / mu, eps=0, max_num_iter=n)


def py_proximal(f: Any, mu: float) -> Solver:
    gradient = pylops.Gradient(f.shape, edge=False, kind="forward", dtype=f.dtype)
    data, variation = pyproximal.L2(b=f.ravel(), sigma=mu), pyproximal.L21(ndim=2)
    solve, step = pyproximal.optimization.primaldual.AdaptivePrimalDual, 0.95 / 8**0.5
    return lambda n: solve(data, variation, gradient, f.ravel(), step, step, niter=n)[0].reshape(
        f.shape
    )


def prox_tv_method(f: Any, mu: float, threads: int, method: str) -> Solver:
    data = np.asfortranarray(f, dtype=float)
    return lambda n: prox_tv.tv1_2d(data, 1 / mu, n_threads=threads, max_iters=n, method=method)


def image_recovery(f: Any, mu: float, timer: str) -> Solver:
    def solve(n: int) -> tuple[float, Any]:
        output = subprocess.check_output([timer, str(mu), str(n)], input=f.astype(float).tobytes())
        values = np.frombuffer(output)
        return float(values[0]), values[1:].reshape(f.shape)

    return solve


def open_cv(f: Any, mu: float, threads: int) -> Solver:
    cv2.setNumThreads(threads)

    def solve(n: int) -> Any:
        result = np.zeros_like(f)
        cv2.denoise_TVL1([f], result, mu, n)
        return result

    return solve
