"""Makes the sample pictures and the figures of the docs, from pictures that pdhg draws itself.

It needs `pdhg` on the path, NumPy, SciPy, scikit-image and Pillow.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage
from skimage.transform import iradon, radon

ROOT = Path(__file__).parents[1]
ASSETS, FIGURES = ROOT / "assets", ROOT / "docs/figures"


def save(path: Path, *panels: NDArray[np.floating]) -> None:
    gutter = np.full((len(panels[0]), 6, *panels[0].shape[2:]), 255)
    sheet = np.hstack([part for panel in panels for part in (gutter, panel)][1:])
    Image.fromarray(sheet.round().clip(0, 255).astype(np.uint8)).save(path, optimize=True)


def main(work: Path) -> None:
    def pdhg(*words: object) -> None:
        subprocess.run(["pdhg", *map(str, words)], cwd=work, check=True)

    def load(name: str | Path) -> NDArray[np.floating]:
        return np.array(Image.open(work / name), dtype=float)

    def solved(command: str, source: Path, *options: object) -> NDArray[np.floating]:
        pdhg(command, source, "-o", "out.png", *options)
        return load("out.png")

    pdhg("paper", "-o", ".")
    for figure in ["1_convergence", "2_rof", "3_circles", "4_phantom"]:
        shutil.copy(work / f"figure{figure}.png", FIGURES)

    clean, random = load("clean.png"), np.random.default_rng(0)
    y, x = np.indices(clean.shape)
    scratches = ((x + 2 * y) % 90 < 6) | ((3 * x - y) % 170 < 8)
    chance = random.random(clean.shape)
    samples = {
        "clean": clean,
        "noisy": clean + 15 * random.standard_normal(clean.shape),
        "specks": np.where(chance < 0.1, 255 * (chance < 0.05), clean),
        "blurred": ndimage.gaussian_filter(clean, 2) + random.standard_normal(clean.shape),
        "scratches": 255 * scratches,
        "scratched": np.where(scratches, 255, clean),
    }
    for name, picture in samples.items():
        save(ASSETS / f"{name}.png", picture)
    for figure, name, command, options in [
        ("denoise", "noisy", "denoise", []),
        ("tvl1", "specks", "denoise", ["--model", "tvl1"]),
        ("inpaint", "scratched", "inpaint", ["--mask", ASSETS / "scratches.png"]),
        ("segment", "noisy", "segment", ["--labels", 3]),
        ("deblur", "blurred", "deblur", ["--gaussian", 2]),
    ]:
        source = ASSETS / f"{name}.png"
        save(FIGURES / f"{figure}.png", load(source), solved(command, source, *options))

    pdhg("sample", ASSETS / "clean.png", "-o", "k.npy", "--transform", "fourier", "--rate", 0.15)
    result = solved("reconstruct", work / "k.npy", "--mask", "k_mask.npy", "--transform", "fourier")
    mask, zero_filled = (
        np.load(work / "k_mask.npy"),
        np.fft.ifft2(np.load(work / "k.npy"), norm="ortho"),
    )
    save(FIGURES / "reconstruct.png", 255 * np.fft.fftshift(mask), zero_filled.real, result)

    phantom, u, v = load("figure4_phantom.png")[:, :256], x / 128 - 1, y / 128 - 1
    maps = np.exp([-(abs(u + 1j * v - 1.2 * 1j ** (coil / 1.5)) ** 2) / 1.5 for coil in range(6)])
    maps /= np.sqrt((maps**2).sum(0))
    lines = (abs(y - 128) < 10) | (random.random((256, 1)) < 0.28)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(maps * clean, (1, 2))), (1, 2)) / 256
    kspace = lines * (kspace + 2 * random.standard_normal((*maps.shape, 2)) @ [1, 1j])
    np.save(work / "k.npy", kspace)
    plain = np.fft.fftshift(256 * np.linalg.norm(np.fft.ifft2(kspace), axis=0))
    save(FIGURES / "mri.png", 255 * lines, plain, solved("mri", work / "k.npy", "--coil-axis", 0))

    turns, radii = np.pi * np.arange(40) / 40, np.arange(-256, 256) / 2
    points = np.stack([np.outer(np.sin(turns), radii), np.outer(np.cos(turns), radii)], -1)
    rows, columns = np.exp(-1j * np.pi * points.reshape(-1, 2).T[..., None] * u[0]) / 16
    spokes = ((rows @ (maps * phantom)) * columns).sum(-1)
    spokes += 2 * np.random.default_rng(1).standard_normal((*spokes.shape, 2)) @ [1, 1j]
    np.save(work / "k.npy", spokes)
    np.save(work / "points.npy", points)
    areas = np.tile(abs(radii).clip(0.125), 40) * np.pi / 80
    gridded = np.linalg.norm(rows.conj().T @ ((areas * spokes)[..., None] * columns.conj()), axis=0)
    covered = np.histogram2d(*points.reshape(-1, 2).T, 256, [(-128, 128)] * 2)[0] > 0
    result = solved("mri", work / "k.npy", "--coil-axis", 0, "--trajectory", "points.npy")
    save(FIGURES / "radial.png", 255 * covered, gridded, result)

    angles = np.arange(50) * 3.6
    sinogram = radon(phantom, angles) + 100 * random.standard_normal((256, 50))
    np.save(work / "views.npy", sinogram.T)
    shown = np.repeat(sinogram, 5, 1) * 255 / sinogram.max()
    save(FIGURES / "ct.png", shown, iradon(sinogram, angles), solved("ct", work / "views.npy"))

    rows, signal = random.permutation(256)[:50], np.exp(2j * np.pi * random.random(50))
    np.save(work / "rows.npy", rows)
    np.save(work / "z.npy", signal)
    pdhg("linf", "z.npy", "-o", "x.npy", "--epsilon", 0.1, "--dft-rows", "rows.npy", "--size", 256)
    spectrum = np.zeros(256, complex)
    spectrum[rows] = signal
    moduli = np.abs([np.fft.ifft(spectrum, norm="ortho"), np.load(work / "x.npy")])
    heights = np.linspace(1.05 * moduli.max(), 0, 128)[:, None]
    save(FIGURES / "linf.png", *(np.where(heights < modulus, 60, 235) for modulus in moduli))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
