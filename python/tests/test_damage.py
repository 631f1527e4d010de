"""Cut and bit-flipped files give an error or a picture, in bounded time and memory."""

import os
import resource
import shutil
from pathlib import Path

import h5py
import numpy as np
import pydicom
import pytest
import zarr

FILES = Path(__file__).parents[2] / "tests/data/files"
DICOM = Path(pydicom.__file__).parent / "data/test_files"
# More rounds look further.
ROUNDS = int(os.environ.get("PDHG_DAMAGE_ROUNDS", "12"))
BRIEF = "--mu 1 --max-iterations 1 --device cpu --threads 1 --memory 256M"

WRITTEN = "png jpg tif ome.tif npy nii nii.gz bmp webp gif pnm pfm mrc fits cfl ome.zarr".split()
GIVEN = [
    *sorted(path for path in FILES.glob("*.*") if path.suffix in (".tif", ".stk", ".dng", ".webp")),
    *[
        DICOM / f"{name}.dcm"
        for name in [
            "MR_small_implicit",
            "MR_small_RLE",
            "MR_small_jp2klossless",
            "SC_rgb_jpeg_gdcm",
            "SC_rgb_jpeg_dcmtk",
            "image_dfl",
            "liver_1frame",
            "rtdose_rle",
        ]
    ],
]


def confine():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))


def assert_survives(command, name):
    random, root = np.random.default_rng(list(name.encode())), Path(name)
    parts = sorted(path for path in root.rglob("*") if path.is_file()) if root.is_dir() else [root]
    for attempt in range(ROUNDS):
        part = parts[random.integers(len(parts))]
        whole = part.read_bytes()
        damaged = bytearray(whole[: random.integers(len(whole))] if attempt % 4 == 0 else whole)
        for _ in range(attempt % 4):
            # Headers are at either end.
            at = int(random.random() ** 3 * len(whole))
            damaged[at if random.random() < 0.7 else -1 - at] ^= 1 << random.integers(8)
        part.write_bytes(damaged)
        line = f"denoise {name} -o out.npy {BRIEF}"
        ran = command.run(line, timeout=10, preexec_fn=confine, errors="replace")
        assert ran.returncode in (0, 1, 3), (attempt, ran.stderr)
        assert "panicked" not in ran.stderr and "internal fault" not in ran.stderr, (
            attempt,
            ran.stderr,
        )
        part.write_bytes(whole)


@pytest.mark.parametrize("ending", WRITTEN)
def test_our_own_files(command, values, ending):
    np.save("source.npy", values((20, 24)))
    command.copy("source.npy", "source.png")
    command.copy("source.png", f"a.{ending}")
    assert_survives(command, f"a.{ending}")


@pytest.mark.parametrize("path", GIVEN, ids=lambda path: path.name)
def test_the_files_of_instruments(command, path):
    shutil.copy(FILES / "ome_multifile_c1.ome.tif", ".")
    shutil.copy(path, ".")
    assert_survives(command, path.name)


@pytest.mark.parametrize("name", ["a.csv", "earliest.h5", "latest.h5", "a.zarr"])
def test_tables_and_chunked_arrays(command, values, name):
    data = values((6, 20, 24), "u2") // 1000
    np.savetxt("a.csv", data[0, :, :3] / 7, "%.3f", ";", header="a;b;c")
    zarr.create_array("a.zarr", data=data, chunks=(3, 10, 12), shards=(6, 20, 12))
    for version, compression in [("earliest", "gzip"), ("latest", "lzf")]:
        with h5py.File(f"{version}.h5", "w", libver=version) as file:
            file.create_dataset("scan/data", data=data, chunks=(3, 10, 12), compression=compression)
    assert_survives(command, name)
