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
# ADMM's penalty and its inner steps: BART's own, and the best of a search.
BART_SETTINGS = {"Cartesian": ["-u 0.5 -C 10", "-u 0.05 -C 2"], "Radial": ["-u 0.05 -C 20"]}
SIDE, VIEWS = 512, 180


def bart(folder: str, line: str) -> float:
    started = time.perf_counter()
    subprocess.run(["bart", *line.split()], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def read_cfl(path: Path) -> Any:
    return pdhg.ImageFile(path).data


def write_cfl(path: Path, array: Any) -> None:
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype("<c8").ravel("F").tofile(path)


def mri_race(name: str, here: Path, threads: int) -> Iterator[str]:
    """For `k.cfl` and `maps.cfl` in the folder, and any trajectory in `t.cfl`."""
    kspace, maps = (read_cfl(here / own) for own in ("k.cfl", "maps.cfl"))
    points = read_cfl(here / "t.cfl").real if (here / "t.cfl").exists() else None
    solve = partial(
        pdhg.mri, coil_axis=3, maps=maps, trajectory=points, device="cpu", threads=threads
    )
    kspace = kspace * (255 / abs(solve(kspace, tol=1e-3).x).max())
    write_cfl(here / "k.cfl", kspace)
    exact = solve(kspace, mu=MU, tol=0, max_iterations=2000).x

    body = np.linalg.norm(maps, axis=3).ravel() > 0

    def distance(minimiser: Any, x: Any) -> float:
        return float(np.sqrt(np.mean(abs(x.ravel() - minimiser.ravel())[body] ** 2)))

    def pics(settings: str, count: int) -> tuple[float, Any]:
        along = "" if points is None else "-t t"
        line = f"pics -w 1 -R T:7:0:{1 / MU} {settings} -i {count} {along} k maps x"
        return bart(str(here), line), read_cfl(here / "x.cfl")

    ours = race(
        lambda n: solve(kspace, mu=MU, tol=0, max_iterations=n).x, partial(distance, exact), RMS, 5
    )
    yield f"| {name} | pdhg | {ours.effort} | {ours.seconds:.3g} | 1 |"
    # BART's differences wrap round the edges and its gridding differs, so it has its own minimiser.
    _, exact = pics(BART_SETTINGS[name][-1], 1000)
    for settings in BART_SETTINGS[name]:
        theirs = race(partial(pics, settings), partial(distance, exact), RMS, 60, first=15)
        figures = f"{theirs.effort} | {theirs.seconds:.3g} | {theirs.seconds / ours.seconds:.3g}"
        yield f"| | BART `pics {settings}` | {figures} |"


def mri(scan: Path | None, threads: int) -> Iterator[str]:
    """`scan` is Cartesian, with its coils first. Without one, BART simulates a phantom."""
    if not shutil.which("bart"):
        yield "MRI was skipped: install BART."
        return
    yield f"| MRI, to {RMS} grey levels | Solver | Iterations | Seconds | Times pdhg's |"
    yield "| --- | --- | --: | --: | --: |"
    with tempfile.TemporaryDirectory() as folder:
        here = Path(folder)
        bart(folder, "phantom -k -s 8 -x 192 full")
        if scan is None:
            keep = np.random.default_rng(0).random(192) < 0.25
            lines = keep | (abs(np.arange(192) - 96) < 12)
            write_cfl(here / "k.cfl", read_cfl(here / "full.cfl") * lines[:, None, None])
        else:
            write_cfl(here / "k.cfl", np.moveaxis(np.load(scan), 0, -1)[None])
        bart(folder, "ecalib -m1 k maps")
        yield from mri_race("Cartesian", here, threads)

        for line in [
            "ecalib -m1 full maps",
            "traj -r -x 384 -y 48 twice",
            "scale 0.5 twice t",
            "phantom -k -s 8 -t t k",
        ]:
            bart(folder, line)
        yield from mri_race("Radial", here, threads)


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
