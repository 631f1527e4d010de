"""Races pdhg against ToMoBAR's PD_TV and Richardson-Lucy in CuPy, to equal accuracy.

Each race gives two times: that of the iterations on data that are on the GPU already, and that of
the whole solve from an array in the host's memory to another. The kit's `run` starts this.
"""

import argparse
import functools
import importlib
import json
import subprocess
import sys
import time
import traceback
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from race import race

MU = 0.05
# The RMS distance from the minimiser that ROF must reach, in grey levels.
TARGET = 0.1
# PD_TV mirrors the last difference of each axis, so results are compared this far from the edges.
RIM = 24
BLUR = 2.0
# The search gives up on a solver once one run of it takes this many seconds.
PATIENCE = 2.0

# Takes an array on the GPU and a number of iterations, and returns an array there.
Peer = Callable[[Any, int], Any]


def optional(name: str) -> Any:
    """The module, or None if it is missing or cannot load."""
    try:
        return importlib.import_module(name)
    except Exception as error:
        print(f"{name} does not load: {error}", file=sys.stderr)
        return None


np = optional("numpy")
cp = optional("cupy")


def shapes(shape: tuple[int, ...]) -> Any:
    """A chequered, shaded picture or volume from 40 to 220."""
    axes = np.ogrid[tuple(slice(length) for length in shape)]
    cells = sum(axis // (37 + 11 * index) for index, axis in enumerate(axes)) % 2
    return (70 + 120 * cells + 30 * np.sin(sum(axes) / 45)).astype(np.float32)


def noisy(clean: Any, deviation: float) -> Any:
    return clean + deviation * np.random.default_rng(0).standard_normal(clean.shape, np.float32)


def distance(x: Any, reference: Any) -> float:
    inner = tuple(slice(RIM, -RIM) for _ in x.shape)
    return float(np.sqrt(np.mean(np.square(x[inner] - reference[inner]), dtype=np.float64)))


def pd_tv_of_volume(data: Any, iterations: int) -> Any:
    regularisers = importlib.import_module("tomobar.regularisersCuPy")
    return regularisers.PD_TV_cupy(data, 1 / MU, iterations, lipschitz_const=12.0)


@functools.cache
def pd_tv_kernel() -> Any:
    name = "primal_dual_for_total_variation"
    instance = f"{name}_2D<float, false, false>"
    kernels = importlib.import_module("tomobar.cuda_kernels")
    return kernels.load_cuda_module(name, [instance]).get_function(instance)


def pd_tv_of_picture(data: Any, iterations: int) -> Any:
    """ToMoBAR's kernel with ToMoBAR's steps. Its own wrapper gives a picture an empty grid."""
    height, width = data.shape
    tau = 0.1 / MU
    numbers = [*np.float32([1 / (8 * tau), tau, tau * MU, 1]), *np.int32([width, height])]
    old, new = ([data.copy(), cp.zeros_like(data), cp.zeros_like(data)] for _ in range(2))
    for _ in range(iterations):
        arrays = [data, old[0], new[0], *old[1:], *new[1:]]
        pd_tv_kernel()((-(-width // 128), height), (128, 1), (*arrays, *numbers))
        old, new = new, old
    return old[0]


def gaussian(xp: Any, shape: tuple[int, ...]) -> Callable[[Any], Any]:
    """The blur, by FFTs in `xp`, which is NumPy or CuPy. It wraps round, and is its own adjoint."""
    squares = xp.fft.fftfreq(shape[0])[:, None] ** 2 + xp.fft.rfftfreq(shape[1]) ** 2
    gains = xp.exp(-2 * (np.pi * BLUR) ** 2 * squares).astype(np.float32)
    return lambda x: xp.fft.irfft2(xp.fft.rfft2(x) * gains, shape)


def richardson_lucy(xp: Any, shape: tuple[int, ...]) -> Peer:
    blur = gaussian(xp, shape)

    def iterate(data: Any, iterations: int) -> Any:
        x = data.copy()
        for _ in range(iterations):
            x *= blur(data / blur(x))
        return x

    return iterate


@dataclass
class Track:
    """Where races are run. `xp` is CuPy, or NumPy in a rehearsal without it."""

    options: argparse.Namespace
    xp: Any

    def pdhg(self, *arguments: object) -> tuple[dict[str, Any], Any]:
        """The report and the result of a command on in.npy."""
        files = [self.options.work / "in.npy", "-o", self.options.work / "out.npy"]
        line = [self.options.pdhg, *arguments, *files, "--adapter", self.options.adapter]
        done = subprocess.run([*map(str, line), "--json", "-q"], capture_output=True, text=True)
        if done.returncode not in (0, 3):
            raise RuntimeError(done.stderr)
        return json.loads(done.stdout), np.load(files[2])

    def peer(self, peer: Peer, data: Any, iterations: int) -> tuple[float, float, Any]:
        """The seconds of its iterations and of its whole solve, and its result."""
        wait = cp.cuda.Device().synchronize if self.xp is cp else lambda: None
        started = time.perf_counter()
        resident = self.xp.asarray(data)
        wait()
        loaded = time.perf_counter()
        x = peer(resident, iterations)
        wait()
        iterating = time.perf_counter() - loaded
        x = cp.asnumpy(x) if self.xp is cp else x
        return iterating, time.perf_counter() - started, x

    def compare(
        self, name: str, peer: Peer, data: Any, ours: list[object], truth: Any, target: float
    ) -> None:
        """Adds the row of a race to within `target` of `truth`. `ours` is our command for that."""
        report, x = self.pdhg(*ours)
        self.peer(peer, data, 1)
        finish = race(
            lambda count: self.peer(peer, data, count)[::2],
            lambda x: distance(x, truth),
            target,
            PATIENCE / (20 if self.options.rehearse else 1),
        )
        row = {
            "task": f"{ours[0]} {data.shape}",
            "peer": name if self.xp is cp else f"{name} in NumPy, as a rehearsal",
            "target_rms": target,
            "rms": distance(x, truth),
            "iterations": report["iterations"],
            "iterating_seconds": report["phases"]["iterating"],
            "whole_seconds": report["solve_seconds"] + report["weight_seconds"],
            "peer_least_rms": min(error for _, error in finish.curve),
            "peer_iterations": finish.effort,
        }
        if finish.effort:
            iterating, whole, _ = sorted(
                (self.peer(peer, data, finish.effort) for _ in range(3)), key=lambda run: run[1]
            )[1]
            row["peer_iterating_over_ours"] = iterating / row["iterating_seconds"]
            row["peer_whole_over_ours"] = whole / row["whole_seconds"]
        self.add(row)

    def add(self, row: dict[str, Any]) -> None:
        with self.options.rows.open("a") as rows:
            print(json.dumps({"table": "peers", **row}), file=rows)
        for field, value in row.items():
            print(f"{field:26}", f"{value:.3g}" if isinstance(value, float) else value)
        print()

    def denoise(self, shape: tuple[int, ...]) -> None:
        data = noisy(shapes(shape), 10)
        np.save(self.options.work / "in.npy", data)
        command = ["denoise", "--mu", MU]
        _, minimiser = self.pdhg(*command, "--tol", 1e-6, "--time-limit", 5)
        # Ours gets the loosest tolerance that reaches the target.
        for tol in (1e-3, 3e-4, 1e-4, 3e-5, 1e-5):
            if distance(self.pdhg(*command, "--tol", tol)[1], minimiser) <= TARGET:
                break
        peer = pd_tv_of_picture if len(shape) == 2 else pd_tv_of_volume
        self.compare("PD_TV", peer, data, [*command, "--tol", tol], minimiser, TARGET)

    def deblur(self, shape: tuple[int, ...]) -> None:
        truth = shapes(shape)
        data = noisy(gaussian(np, shape)(truth).astype(np.float32), 2)
        np.save(self.options.work / "in.npy", data)
        peer = richardson_lucy(self.xp, shape)
        # The two have other minimisers, so the mark is the best that Richardson-Lucy ever gets.
        counts = [2**power for power in range(2, 9)]
        mark = 1.01 * min(distance(self.peer(peer, data, n)[2], truth) for n in counts)
        command = ["deblur", "--gaussian", BLUR, "--max-iterations"]
        for count in counts:
            if distance(self.pdhg(*command, count)[1], truth) <= mark:
                break
        self.compare("Richardson-Lucy", peer, data, [*command, count], truth, mark)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("pdhg", "rows", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--adapter", default="0")
    parser.add_argument("--rehearse", action="store_true")
    options = parser.parse_args()
    for wheel in Path(__file__).parent.glob("*.whl"):
        zipfile.ZipFile(wheel).extractall(options.work / "site")
    sys.path.insert(0, str(options.work / "site"))

    track = Track(options, cp or np)
    picture, volume, blurred = (96, 96, 96) if options.rehearse else (4096, 256, 1024)
    races = [
        ("PD_TV on a picture", cp, lambda: track.denoise((picture,) * 2)),
        ("Richardson-Lucy", cp or options.rehearse and np, lambda: track.deblur((blurred,) * 2)),
        ("PD_TV on a volume", cp, lambda: track.denoise((volume,) * 3)),
    ]
    failures = 0
    for name, library, run in races:
        if not library:
            track.add({"peer": name, "note": "skipped, because CuPy is missing"})
            continue
        try:
            run()
        except Exception:
            traceback.print_exc()
            failures += 1
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
