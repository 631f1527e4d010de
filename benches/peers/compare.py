"""Runs pdhg beside other solvers, and writes a table and a plot. `scripts/peers` sets it up."""

import argparse
import itertools
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import contenders
import deblurring
import iterations
import matplotlib.pyplot as plt
import numpy as np
import pdhg
import programs
import quality
import scans
from PIL import Image
from race import Finish, Solver, race, timed

PARTS = ["denoise", "deblur", "quality", "iterations", "mri", "ct", "lp"]
MU, RMS = 0.05, 0.1
TVL1_MU, EXCESS = 1.0, 0.01
PROX_TV_METHODS = ["dr", "pd", "kolmogorov"]


def rows(task: str, finishes: dict[str, Finish]) -> Iterator[str]:
    for name, finish in finishes.items():
        if finish.effort is None:
            seconds, error = min(finish.curve, key=lambda point: point[1])
            yield f"| {task} | {name} | | not reached: {error:.2g} after {seconds:.2g} s | |"
        else:
            ratio = finish.seconds / finishes["pdhg"].seconds
            yield f"| {task} | {name} | {finish.effort} | {finish.seconds:.3g} | {ratio:.3g} |"


def rof(
    f: Any, tv: Any, peers: Callable[[Any], dict[str, Solver]], options: Any
) -> Iterator[tuple[str, dict[str, Finish]]]:
    """`f` is mirrored to fill each size, and the search starts from the last size's effort."""
    last: dict[str, Finish] = {}
    for side in options.sizes:
        data = np.pad(f, (0, max(0, side - min(f.shape))), mode="symmetric")[:side, :side].copy()
        exact = pdhg.denoise(data, mu=MU, tv=tv, tol=1e-6, device="cpu").x
        solvers = {
            "pdhg": contenders.ours(data, MU, options.threads, tv=tv),
            "pdhg, one thread": contenders.ours(data, MU, 1, tv=tv),
            **peers(data),
        }

        def error(x: Any, exact: Any = exact) -> float:
            return float(np.sqrt(np.mean((x - exact) ** 2, dtype=float)))

        last = {
            name: race(solver, error, RMS, 300 if last else 2, last[name].effort if last else None)
            for name, solver in solvers.items()
            if not last or (name in last and last[name].effort)
        }
        methods = sorted(
            (name for name in last if "proxTV" in name), key=lambda name: last[name].seconds
        )
        last = {name: finish for name, finish in last.items() if name not in methods[1:]}
        yield f"ROF, {tv}, {side}²", last


def tvl1(f: Any, threads: int) -> tuple[str, dict[str, Finish]]:
    optimum = pdhg.denoise(f, model="tvl1", mu=TVL1_MU, tol=1e-5, device="cpu").objective

    def excess(result: Any) -> float:
        x = result.astype(float)
        dy, dx = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
        return float(np.hypot(dy, dx).sum() + TVL1_MU * np.abs(x - f).sum()) / optimum - 1

    solvers = {
        "pdhg": contenders.ours(f, TVL1_MU, threads, model="tvl1"),
        "OpenCV": contenders.open_cv(f, TVL1_MU, threads),
    }
    return f"TV-L1, {len(f)}²", {
        name: race(solver, excess, EXCESS, 2) for name, solver in solvers.items()
    }


def commands(f: Any, effort: int, folder: Path) -> dict[str, Finish]:
    Image.fromarray(f).save(folder / "in.png")
    script = (
        "import numpy as np; from PIL import Image; from skimage import restoration as r;"
        f"x = r.denoise_tv_chambolle(np.array(Image.open('in.png'), 'f4'), {1 / MU}, 0, {effort});"
        "Image.fromarray(x.round().astype('u1')).save('out.png')"
    )
    lines = {
        "pdhg": f"pdhg denoise in.png -o out.png --mu {MU} -q".split(),
        "scikit-image": [sys.executable, "-c", script],
    }
    return {
        name: Finish(1, timed(lambda _, line=line: subprocess.check_call(line, cwd=folder), 1)[0])
        for name, line in lines.items()
    }


def plot(races: list[tuple[str, dict[str, Finish]]], path: Path) -> None:
    figure, panels = plt.subplots(
        1, len(races), figsize=(4 * len(races), 3.6), layout="constrained"
    )
    for panel, (task, finishes) in zip(panels, races, strict=True):
        for name, finish in finishes.items():
            panel.loglog(
                *zip(*sorted(finish.curve, key=lambda point: -point[1]), strict=True),
                ".-",
                label=name,
            )
        is_rof = task.startswith("ROF")
        panel.axhline(RMS if is_rof else EXCESS, color="grey", linestyle=":")
        panel.set(
            title=task, xlabel="seconds", ylabel="RMS error" if is_rof else "excess objective"
        )
        panel.legend(fontsize=8)
    figure.savefig(path, dpi=90)


def denoising(clean: Any, options: Any) -> list[str]:
    f = (clean + 10 * np.random.default_rng(0).standard_normal(clean.shape)).astype(np.float32)
    as_bytes = f.round().clip(0, 255).astype(np.uint8)

    def isotropic(data: Any) -> dict[str, Solver]:
        return {
            "scikit-image": contenders.scikit_image(data, MU),
            "PyProximal": contenders.py_proximal(data, MU),
            "image-recovery": contenders.image_recovery(data, MU, options.timer),
        }

    def anisotropic(data: Any) -> dict[str, Solver]:
        return {
            f"proxTV ({method})": contenders.prox_tv_method(data, MU, options.threads, method)
            for method in PROX_TV_METHODS
        }

    races = [*rof(f, "anisotropic", anisotropic, options), *rof(f, "isotropic", isotropic, options)]
    races.append(tvl1(as_bytes, options.threads))
    plot(races[:: len(options.sizes)], options.output / "peers.png")
    effort = races[len(options.sizes)][1]["scikit-image"].effort or 1
    races.append((f"whole command, {len(f)}²", commands(as_bytes, effort, options.output)))
    table = [
        "| Task | Solver | Iterations | Seconds | Times pdhg's |",
        "| --- | --- | --: | --: | --: |",
    ]
    table += [row for task, finishes in races for row in rows(task, finishes)]
    return table


def linear(folders: list[Path], output: Path) -> Iterator[str]:
    # In a process of its own, because HiGHS and OR-Tools cannot share one.
    large = output / "large"
    subprocess.run(
        [sys.executable, Path(__file__).with_name("large_programs.py"), large], check=True
    )
    yield "| LPs | Tolerance | Solver | Solved | Seconds | Times pdhg's |"
    yield "| --- | --- | --- | --: | --: | --: |"
    for folder, tol in itertools.product([large, *folders], programs.TOLERANCES):
        paths = sorted(folder.glob("*.mps*"))
        ours = None
        for name, solve in [("pdhg", programs.ours), ("PDLP", programs.theirs)]:
            runs = [solve(path, tol) for path in paths]
            mean = geometric_mean(seconds for seconds, _ in runs)
            ours = ours or mean
            solved = f"{sum(solved for _, solved in runs)} of {len(runs)}"
            times = f"{mean:.3g} | {mean / ours:.3g}"
            yield f"| {folder.name} | {tol:g} | {name} | {solved} | {times} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timer", required=True, help="the built timer of image-recovery")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--image", default=Path(__file__).parents[2] / "assets/clean.png")
    parser.add_argument("--photos", type=Path, help="a folder of pictures, named as in quality.py")
    parser.add_argument("--lp", type=Path, nargs="+", default=[], help="folders of MPS files")
    parser.add_argument("--kspace", type=Path, help="a .npy file of k-space, coils first")
    parser.add_argument("--astra", type=Path, help="a Python that has ASTRA")
    parser.add_argument("--sizes", type=int, nargs="+", default=[256, 2048])
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--output", type=Path, default=Path("out"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", pdhg.ConvergenceWarning)
    clean, threads = np.array(Image.open(options.image).convert("L")), options.threads
    parts: dict[str, Callable[[], Iterable[str]]] = {
        "denoise": lambda: denoising(clean, options),
        "deblur": lambda: deblurring.table(clean, threads),
        "quality": lambda: quality.table(options.photos) if options.photos else [],
        "iterations": lambda: iterations.table(clean, threads, options.output),
        "mri": lambda: scans.mri(options.kspace, threads),
        "ct": lambda: scans.ct(options.astra, threads),
        "lp": lambda: linear(options.lp, options.output),
    }
    tables = []
    for name in options.only:
        tables.append("\n".join(parts[name]()) + "\n")
        print(tables[-1], flush=True)
    (options.output / "peers.md").write_text("\n".join(tables))


if __name__ == "__main__":
    main()
