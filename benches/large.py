"""Measures memory and time on large files. It needs `pdhg` on the path, Pillow and tifffile.

`python benches/large.py` takes two minutes and 5 GiB. With `--huge` it also runs a volume of more
than 2³¹ voxels under a budget of 2 GiB, which needs 50 GB of scratch space. With `--weight` it
only compares the CPU time of a command that chooses its weight with that of one that is given it.
"""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

CLEAN = np.array(Image.open(Path(__file__).parents[1] / "assets/clean.png"))


def picture(height: int, width: int) -> Any:
    noisy = np.tile(CLEAN, (8, 8)) + 10 * np.random.default_rng(0).standard_normal((2048, 2048))
    return np.pad(
        (100 * noisy).clip(0).astype(np.uint16),
        [(0, height - 2048), (0, width - 2048)],
        mode="wrap",
    )


def run(line: str, folder: Path) -> dict[str, Any]:
    """The report, with the command's whole time and its peak resident size in MiB."""
    command = ["time", "--quiet", "--format", "%e %M", "pdhg", "denoise", *line.split(), "--json"]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    seconds, kib = ran.stderr.split()[-2:]
    report = json.loads(ran.stdout) | {"seconds": float(seconds), "mib": int(kib) / 1024}
    print(f"{line}: {report['status']}, {report['iterations']} iterations", end=", ")
    print(
        *(
            f"{field} {report[field]:.3g}"
            for field in ["solve_seconds", "weight_seconds", "seconds", "mib"]
        ),
        sep=", ",
        flush=True,
    )
    return report


def main(folder: Path) -> None:
    for side in (4096, 8192, 16384):
        tifffile.imwrite(folder / f"{side}.tif", picture(side, side))
        short, long = (
            run(f"{side}.tif -o out.tif --mu 5e-4 --tol 0 --max-iterations {n}", folder)
            for n in (8, 72)
        )
        nanoseconds = (long["solve_seconds"] - short["solve_seconds"]) / 64 / side**2 * 1e9
        size = long["mib"] * 2**20 / side**2
        print(f"  {nanoseconds:.2f} ns per pixel and iteration, {size:.1f} bytes per pixel")
    whole, streamed = (
        run(f"8192.tif -o out.tif --mu 5e-4{more}", folder) for more in ("", " --memory 200M")
    )
    print(
        f"  streaming takes {streamed['solve_seconds'] / whole['solve_seconds']:.2f} times as long"
    )
    chosen = run("4096.tif -o out.tif", folder)
    share = chosen["weight_seconds"] / chosen["solve_seconds"]
    print(f"  choosing the weight takes {share:.2f} of the solve")

    grey = (picture(3000, 4000) // 100).clip(0, 255).astype(np.uint8)
    Image.fromarray(np.dstack([grey, grey[::-1], grey[:, ::-1]])).save(
        folder / "photo.jpg", quality=92
    )
    photo, started = run("photo.jpg -o out.jpg --mu 0.1", folder), time.perf_counter()
    Image.open(folder / "photo.jpg").save(folder / "out.jpg", quality=95, subsampling=0)
    outside, coding = photo["seconds"] - photo["solve_seconds"], time.perf_counter() - started
    print(f"  outside the solve {outside:.2f} s; Pillow decodes and encodes in {coding:.2f} s")


def huge(folder: Path) -> None:
    """A block near the far corner must come out as it does from a small crop around it."""
    volume = np.lib.format.open_memmap(folder / "huge.npy", "w+", np.uint8, (1296, 1296, 1296))
    volume[-24:, -24:, -24:] = np.random.default_rng(0).integers(0, 256, (24, 24, 24))
    np.save(folder / "corner.npy", volume[-40:, -40:, -40:])
    volume.flush()
    for name in ("huge", "corner"):
        run(
            f"{name}.npy -o {name}.tif --mu 0.05 --max-iterations 3 --memory 2G --scratch .", folder
        )
    found, expected = (
        tifffile.imread(folder / f"{name}.tif", key=-1)[-30:, -30:].astype(int)
        for name in ("huge", "corner")
    )
    moved = np.abs(found - volume[-1, -30:, -30:]).max()
    print(
        f"  the far corner moved by up to {moved}, and differs by {np.abs(found - expected).max()}"
    )


def cpu_seconds(line: str, folder: Path) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(["pdhg", "denoise", *line.split(), "--quiet"], cwd=folder, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def weight(folder: Path) -> None:
    Image.fromarray((picture(2048, 2048)[:512, :512] // 100).clip(0, 255).astype(np.uint8)).save(
        folder / "in.png"
    )
    command = "in.png -o out.png --device cpu"
    report = subprocess.check_output(["pdhg", "denoise", *command.split(), "--json"], cwd=folder)
    lines = [command, f"{command} --mu {json.loads(report)['mu']}"]
    pairs = [[cpu_seconds(line, folder) for line in lines] for _ in range(31)]
    chosen, given = map(statistics.median, zip(*pairs, strict=True))
    print(f"512²: {1e3 * chosen:.1f} ms of CPU time, {chosen / given:.2f} times that with --mu")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        job = huge if "--huge" in sys.argv else weight if "--weight" in sys.argv else main
        job(Path(work))
