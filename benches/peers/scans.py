"""MRI beside BART, and the projector beside ASTRA's."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import iterations
import numpy as np
import pdhg
from race import race

# The weight and the accuracy, for a picture whose peak is 255.
MU, RMS = 1.5, 0.5
SIDE, VIEWS = 512, 180


def bart(folder: str, line: str) -> float:
    started = time.perf_counter()
    subprocess.run(["bart", *line.split()], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def read_cfl(path: Path) -> Any:
    return pdhg.ImageFile(path).data


def mri(scan: Path | None, threads: int) -> Iterator[str]:
    """`scan` has its coils first. Without one, BART simulates a phantom."""
    if not shutil.which("bart"):
        yield "MRI was skipped: install BART."
        return
    with tempfile.TemporaryDirectory() as folder:
        here = Path(folder)
        if scan is None:
            bart(folder, "phantom -k -s 8 -x 192 full")
            full = read_cfl(here / "full.cfl")
            keep = np.random.default_rng(0).random(192) < 0.25
            kspace = full * (keep | (abs(np.arange(192) - 96) < 12))[:, None, None]
        else:
            kspace = np.moveaxis(np.load(scan), 0, -1)[None]
        (here / "k.hdr").write_text(f"# Dimensions\n{' '.join(map(str, kspace.shape))}\n")
        kspace.astype("<c8").ravel("F").tofile(here / "k.cfl")
        bart(folder, "ecalib -m1 k maps")
        maps = read_cfl(here / "maps.cfl")
        theirs = min(bart(folder, "pics -S -R T:7:0:0.01 -i 100 k maps x") for _ in range(3))

    solve = partial(pdhg.mri, coil_axis=3, maps=maps, device="cpu", threads=threads)
    kspace = kspace * (255 / abs(solve(kspace).x).max())
    exact = solve(kspace, mu=MU, tol=0, max_iterations=5000).x
    ours = race(
        lambda n: solve(kspace, mu=MU, tol=0, max_iterations=n).x,
        lambda x: float(np.sqrt(np.mean(abs(x - exact) ** 2))),
        RMS,
        5,
    )
    yield "| MRI, with the same maps | Iterations | Seconds | Times pdhg's |"
    yield "| --- | --: | --: | --: |"
    yield f"| pdhg, to {RMS} grey levels | {ours.effort} | {ours.seconds:.3g} | 1 |"
    yield f"| BART `pics -R T` | 100 | {theirs:.3g} | {theirs / ours.seconds:.3g} |"


def printed_number(line: list[Any]) -> float:
    return float(subprocess.check_output(line))


def ct(astra: Path | None, threads: int) -> Iterator[str]:
    """`astra` is a Python that has ASTRA."""
    if astra is None:
        yield "CT was skipped: install micromamba, with which scripts/peers gets ASTRA."
        return
    line = [astra, Path(__file__).with_name("astra_timer.py"), str(SIDE), str(VIEWS)]
    yield f"| CT, {SIDE}² with {VIEWS} views | ms per slice | ASTRA's two projections, ms | Ratio |"
    yield "| --- | --: | --: | --: |"
    for name, slices, distance, counts in [
        ("One slice", 1, np.inf, (1, 17)),
        ("A fan", 1, 2 * SIDE, (1, 17)),
        ("A stack of 32", 32, np.inf, (1, 5)),
        ("A cone of 32", 32, 2 * SIDE, (1, 5)),
    ]:
        stack = np.random.default_rng(0).random((VIEWS, slices, SIDE))
        seconds = iterations.solver(threads, pdhg.ct, stack, mu=1, source_distance=distance)
        ours, _, theirs = iterations.compare(
            seconds, counts, partial(printed_number, [*line, str(distance)])
        )
        figures = f"{1e3 * ours / slices:.3g} | {1e3 * theirs:.3g} | {theirs * slices / ours:.3g}"
        yield f"| {name} | {figures} |"
