"""Outputs keep what was found, and no file is lost or invented."""

import io
import os
import resource
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pdhg
import pytest
import tifffile
from astropy.io import fits
from conftest import BINARY
from PIL import Image
from scipy import ndimage


def said(report):
    return " ".join(report["warnings"])


def test_deconvolved_peaks_get_a_warning_or_keep_their_ratio_as_floats(command):
    spots = np.zeros((64, 64))
    spots[20, 20], spots[44, 44] = 1, 0.2
    blurred = ndimage.gaussian_filter(spots, np.hypot(0.8, 2))
    data = blurred * 45000 / blurred.max() + np.random.default_rng(0).normal(500, 40, spots.shape)
    tifffile.imwrite("in.tif", data.round().astype("u2"))
    line = "deblur in.tif -o out.tif --gaussian 2"
    assert "clamped to 0 to 65535; write floats, with --output-type f32" in said(command(line))
    assert said(command(f"{line} --output-type f32")) == ""
    out = tifffile.imread("out.tif") - np.float32(500)
    assert out[12:29, 12:29].sum() / out[36:53, 36:53].sum() == pytest.approx(5, rel=0.03)


@pytest.mark.parametrize("options", ["--device cpu", "--device gpu", "--noise-model poisson"])
def test_rounding_that_loses_the_light_of_few_photons_gets_a_warning(command, options):
    rate = np.kron([[0.1, 0.3], [0.4, 1.2]], np.ones((48, 48)))
    counts = np.random.default_rng(0).poisson(rate).astype("u1")
    tifffile.imwrite("in.tif", counts)
    assert "of the light" in said(command(f"denoise in.tif -o out.tif {options}"))
    assert "of the light" not in said(
        command(f"denoise in.tif -o out.tif {options} --output-type f32")
    )
    assert tifffile.imread("out.tif").sum() == pytest.approx(counts.sum(), rel=0.03)


@pytest.mark.parametrize(("kind", "ome"), [("f32", "float"), ("u8", "uint8")])
def test_another_type_keeps_the_metadata(command, values, kind, ome):
    data = values((2, 5, 12, 14)).astype("u2")
    expected = {"f32": "f4", "u8": "u1"}[kind]
    metadata = {"axes": "CZYX", "PhysicalSizeX": 0.1, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("in.ome.tif", data, metadata={**metadata, "SignificantBits": 12})
    command.copy("in.ome.tif", "out.ome.tif", f"--output-type {kind}")
    with tifffile.TiffFile("out.ome.tif") as out:
        assert out.asarray().dtype == expected and np.allclose(out.asarray(), data, atol=1e-3)
        assert all(word in out.ome_metadata for word in ["GFP", 'X="0.1"', f'Type="{ome}"'])
        assert "SignificantBits" not in out.ome_metadata

    affine = np.diag([2, 3, 4, 1.0])
    nibabel.save(nibabel.Nifti1Image(data[0], affine), "in.nii")
    command.copy("in.nii", "out.nii", f"--output-type {kind}")
    out = nibabel.load("out.nii")
    assert out.get_data_dtype() == expected and np.array_equal(out.affine, affine)
    assert np.allclose(out.get_fdata(), data[0], atol=1e-3)

    fits.writeto("in.fits", data[0, 0], fits.Header({"OBJECT": "M31"}))
    for name in ("out.fits", "out.npy"):
        command.copy("in.fits", name, f"--output-type {kind}")
    assert fits.getval("out.fits", "OBJECT") == "M31" and np.load("out.npy").dtype == expected
    assert np.allclose([fits.getdata("out.fits"), np.load("out.npy")], data[0, 0], atol=1e-3)


@pytest.mark.parametrize(("kind", "mark"), [("f32", -9999), ("u16", 65535)])
def test_another_type_keeps_no_data_apart(command, values, kind, mark):
    data = values((12, 14)).astype("i2")
    data[3:5] = -9999
    tifffile.imwrite("in.tif", data, extratags=[(42113, "s", 0, "-9999")])
    command.copy("in.tif", "out.tif", f"--output-type {kind}")
    with tifffile.TiffFile("out.tif") as out:
        assert float(out.pages[0].tags[42113].value) == mark
        assert np.allclose(out.asarray(), np.where(data < 0, mark, 1.0 * data), atol=1e-3)


def test_floats_to_1_are_spread_over_integers_and_a_format_must_hold_the_type(command, values):
    np.save("in.npy", values((9, 9)) / 255)
    assert "1 becomes 65535" in command.copy("in.npy", "out.png", "--output-type u16")
    assert np.array_equal(Image.open("out.png"), values((9, 9)).astype(int) * 257)
    command.refuses("denoise in.npy -o out.png --output-type f32", "out.png", "cannot hold f32")


def test_python_saves_in_another_type_or_warns(tmp_path, values):
    tifffile.imwrite(tmp_path / "in.tif", values((9, 9)))
    file = pdhg.ImageFile(tmp_path / "in.tif")
    with pytest.warns(UserWarning, match="clamped"):
        file.save(tmp_path / "out.tif", 2.5 * file.data)
    file.save(tmp_path / "out.tif", 2.5 * file.data, output_type="f32")
    assert np.array_equal(tifffile.imread(tmp_path / "out.tif"), 2.5 * values((9, 9)))


@pytest.mark.parametrize(
    "line",
    [
        "denoise a.png -o b.png --plot a.png",
        "--plot ./a.png denoise a.png -o b.png",
        "denoise a.png -o b.png --plot link.png",
        "denoise a.png -o b.png --plot b.png",
        "denoise a.png -o b.png --trace t --report t",
        "denoise a.png -o out/ --plot out/a.png",
        "denoise a.png -o m.png --weights m.png",
        "denoise slices -o b.tif --plot slices/s1.png",
        "inpaint a.png -o m.png --mask m.png",
        "segment a.png -o b.png --soft b.png",
        "ct a.png -o a.png",
        "lp a.lp -o a.lp",
        "sample a.png -o b.npy --mask b.npy",
    ],
)
def test_no_output_replaces_another_file(command, values, line):
    for folder in ("slices", "out"):
        os.mkdir(folder)
    for name in ("a.png", "m.png", "slices/s1.png", "slices/s2.png"):
        Image.fromarray(values((16, 16))).save(name)
    os.symlink("a.png", "link.png")
    Path("a.lp").write_text("Minimize\n cost: 2 x\nSubject To\n least: x >= 1\nEnd\n")

    def files():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    before = files()
    command.refuses(line, "would overwrite")
    assert files() == before


def test_old_slices_beside_a_shorter_volume_get_a_warning(command, values):
    for depth, is_mixed in [(12, False), (12, False), (5, True)]:
        tifffile.imwrite("in.tif", values((depth, 8, 8)), photometric="minisblack")
        assert ("7 older numbered pictures" in command.copy("in.tif", "slices/")) == is_mixed
    assert len(os.listdir("slices")) == 12


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device is always full")
def test_a_report_that_cannot_be_written_is_a_failure(command, noisy):
    np.save("in.npy", noisy(16, 16))
    with open("/dev/full", "w") as full:
        line = [BINARY, "denoise", "in.npy", "-o", "out.npy", "--json"]
        ran = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ran.returncode == 1 and "standard output" in ran.stderr
    command.refuses("denoise in.npy -o out.npy --report /dev/full", "cannot write")


def encoded(pixels, kind, **keywords):
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, kind, **keywords)
    return stream.getvalue()


@pytest.mark.parametrize("shape", [(67, 93), (67, 93, 3)])
@pytest.mark.parametrize(
    "keywords", [{}, {"progressive": True}, {"restart_marker_rows": 1}, {"optimize": True}]
)
def test_a_jpeg_whose_data_end_early_is_refused(command, values, shape, keywords):
    for pixels in (np.full(shape, 9, "u1"), values(shape)):
        whole = encoded(pixels, "jpeg", **keywords)
        Path("in.jpg").write_bytes(whole + b"a trailer")
        assert command.read("in.jpg").shape == shape
    for share in (0.5, 0.97):
        Path("in.jpg").write_bytes(whole[: int(share * len(whole))] + whole[-2:])
        command.refuses("denoise in.jpg -o out.png", "in.jpg", "export it again")


def within(megabytes):
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)


@pytest.mark.parametrize("kind", ["bmp", "gif", "jpeg"])
@pytest.mark.parametrize("side", [5000, 30000])
def test_a_header_with_a_false_size_is_refused_as_damaged(command, values, kind, side):
    data = bytearray(encoded(values((256, 256)), kind))
    at, size, order = {
        "bmp": (18, 4, "little"),
        "gif": (6, 2, "little"),
        "jpeg": (data.find(b"\xff\xc0") + 5, 2, "big"),
    }[kind]
    data[at : at + 2 * size] = side.to_bytes(size, order) * 2
    Path("in").write_bytes(data)
    ran = command.run("denoise in -o out.png --device cpu", preexec_fn=within(1024))
    assert ran.returncode == 1 and "export it again" in ran.stderr, ran.stderr


@pytest.mark.parametrize("options", ["--threads 1", "--threads 8", "--memory 8G"])
def test_a_limit_on_the_address_space_makes_a_solve_stream(command, values, options):
    tifffile.imwrite("in.tif", np.tile(values((256, 256)), (20, 20)))
    line = f"denoise in.tif -o out.tif --mu 1 --max-iterations 2 --device cpu {options}"
    ran = command.run(line, preexec_fn=within(400))
    assert ran.returncode == 3 and "streamed" in ran.stderr, ran.stderr
