"""MRI and CT, against NumPy's transform, scikit-image's projector and an interior-point solver."""

import json
from pathlib import Path

import h5py
import numpy as np
import pdhg
import pytest
import tifffile
from PIL import Image
from skimage import data, transform

REFERENCE = Path(__file__).parents[2] / "tests/data/reference"
RANDOM = np.random.default_rng


def phantom(side):
    return transform.resize(data.shepp_logan_phantom(), (side, side))


def gain(result, plain, truth):
    return 10 * np.log10(np.mean((plain - truth) ** 2) / np.mean((result - truth) ** 2))


def centred(transform, x, axes):
    return np.fft.fftshift(transform(np.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


def scan(image, coils, noise, every=4):
    """K-space with coils around the image, and its lines: the middle ones and every fourth."""
    *_, y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape), indexing="ij")
    turns = np.exp(2j * np.pi * np.arange(coils) / coils)
    maps = np.array(
        [np.exp(-(abs(x + 1j * y - t) ** 2) / 1.5 + 1j * x * t.imag) * t for t in turns]
    )
    maps /= np.sqrt((abs(maps) ** 2).sum(0))
    axes = tuple(range(1, maps.ndim))
    kspace = centred(np.fft.fftn, maps * image * np.exp(1j * (x + y * y)), axes)
    kspace += noise * (RANDOM(0).standard_normal((*maps.shape, 2)) @ [1, 1j])
    lines = np.arange(image.shape[-2])
    flags = (abs(lines - len(lines) // 2) <= 6) | (lines % every == 0)
    kspace *= flags[:, None]
    return kspace, maps, np.sqrt((abs(centred(np.fft.ifftn, kspace, axes)) ** 2).sum(0))


def write_cfl(name, array):
    Path(f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype("<c8").ravel("F").tofile(f"{name}.cfl")


def read_cfl(name):
    shape = [int(word) for word in Path(f"{name}.hdr").read_text().split()[2:]]
    return np.fromfile(f"{name}.cfl", "<c8").reshape(shape, order="F")


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_reference_cases_reach_their_optima(device):
    cases = json.loads((REFERENCE / "models.json").read_text())
    optima = {case["name"]: case["objective"] for case in cases}
    given = {path.stem: np.load(path) for path in REFERENCE.glob("*.npy")}
    coils = pdhg.mri(given["mri_coils"], coil_axis=0, maps=given["maps"], mu=1, device=device)
    keywords = {"centre": 13.3, "bounds": (0, None), "mu": 0.05, "device": device}
    angles = pdhg.ct(given["ct_angles"], given["angles"], **keywords)
    assert coils.objective == pytest.approx(optima["mri_coils"], rel=1e-3)
    assert angles.objective == pytest.approx(optima["ct_angles"], rel=1e-3)
    assert coils.x.dtype == np.complex64 and angles.centre == 13.3


@pytest.mark.parametrize("units", [1e-7, 1e9])
def test_six_coils_gain_four_decibels_in_any_units(units):
    truth = phantom(128)
    kspace, _, plain = scan(truth, 6, 0.02)
    result = pdhg.mri(units * np.moveaxis(kspace, 0, -1), coil_axis=-1)
    assert not result.warnings and result.noise == pytest.approx(0.02 * units, rel=0.15)
    assert gain(abs(result.x) / units, plain, truth) > 4


def test_a_body_that_fills_the_field_of_view_gets_no_stripes():
    truth = 0.5 + phantom(96)
    kspace, maps, _ = scan(truth, 6, 0.01, every=3)
    result, ideal = pdhg.mri(kspace, coil_axis=0), pdhg.mri(kspace, coil_axis=0, maps=maps)
    assert not result.warnings
    assert np.sqrt(np.mean((abs(result.x) - abs(ideal.x)) ** 2)) < 0.02


def test_a_folded_body_gets_a_warning():
    kspace, _, _ = scan(0.5 + phantom(128), 6, 0.01, every=1)
    with pytest.warns(UserWarning, match="folded"):
        pdhg.mri(kspace[:, ::2], coil_axis=0, tol=1e-2)


def test_maps_are_estimated_in_three_dimensions():
    z, y, x = np.ogrid[-1:1:18j, -1:1:40j, -1:1:33j]
    truth = (x**2 + y**2 + z**2 < 0.7) - 0.5 * (abs(x) + abs(y) + abs(z) < 0.5)
    kspace, _, plain = scan(truth, 4, 0.01, every=3)
    assert gain(abs(pdhg.mri(kspace, coil_axis=0).x), plain, truth) > 4


def test_one_line_of_flags_masks_as_zeros_do():
    kspace, maps, _ = scan(phantom(40)[:, :33], 2, 0.01)
    flags, keywords = kspace[0, :, 0] != 0, {"coil_axis": 0, "maps": maps, "mu": 100}
    expected = pdhg.mri(kspace, **keywords).x
    for mask in (flags, flags[:, None], kspace != 0):
        assert np.allclose(
            pdhg.mri(kspace + 9 * ~flags[:, None], mask=mask, **keywords).x, expected
        )


def test_bart_and_fastmri_files_give_what_arrays_do(command):
    kspace, maps, _ = scan(phantom(48)[:, :41], 4, 0.01)
    expected = pdhg.mri(kspace, coil_axis=0, maps=maps).x
    for name, array in {"k": kspace, "maps": maps}.items():
        write_cfl(name, np.moveaxis(array, 0, -1)[:, :, None])
    command("mri k.cfl --maps maps.hdr -o x.cfl --device cpu")
    assert read_cfl("x").shape == (48, 41) + (1,) * 14
    assert np.allclose(read_cfl("x").squeeze(), expected, atol=1e-4)

    with h5py.File("knee.h5", "w") as file:
        file["kspace"] = np.stack([kspace, 1e-3 * kspace]).astype(np.complex64)
        file["reconstruction_rss"] = np.ones((2, 5, 5))
    assert len(command("mri knee.h5 -o x.npy --device cpu")["mu_list"]) == 2
    alone = pdhg.mri(kspace, coil_axis=0).x
    assert np.allclose(np.load("x.npy") / [[[1]], [[1e-3]]], alone, atol=3e-3)
    np.save("k.npy", 1e12 * kspace)
    command("mri k.npy --coil-axis 0 -o x.png --device cpu")
    assert np.allclose(
        np.array(Image.open("x.png")) / 65535, abs(alone) / abs(alone).max(), atol=0.01
    )


@pytest.mark.parametrize("units", [1e-4, 1e4])
def test_fifty_noisy_views_gain_seven_decibels_in_any_units(units):
    truth, angles = phantom(200), np.arange(50) * 3.6
    sinogram = transform.radon(truth, angles)
    sinogram += 0.01 * sinogram.max() * RANDOM(0).standard_normal(sinogram.shape)
    result = pdhg.ct(units * sinogram.T)
    assert not result.warnings
    assert gain(result.x / units, transform.iradon(sinogram, angles), truth) > 7


@pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")
@pytest.mark.parametrize(
    "angles",
    [
        np.arange(50) * 3.6,
        np.linspace(-90, 90, 61),
        np.arange(77) * 360 / 77,
        np.arange(60) * 111.25,
    ],
)
@pytest.mark.parametrize("shift", [-9.4, 0, 13.7])
def test_the_centre_is_found(angles, shift):
    sinogram = transform.radon(np.pad(phantom(100), ((30, 10), (12, 28))), angles).T
    sinogram = np.array(
        [np.interp(np.arange(140) - shift, np.arange(140), row) for row in sinogram]
    )
    sinogram += 0.3 + 0.2 * RANDOM(0).standard_normal(sinogram.shape)
    found = pdhg.ct(sinogram, angles, centre="auto", max_iterations=1).centre
    assert found == pytest.approx(70 + shift, abs=0.5)


@pytest.mark.parametrize("lost", [np.s_[:], np.s_[:, :30], np.s_[5:], np.s_[::2, 10:]])
def test_a_detector_row_that_is_mostly_dead_spares_the_other_slices(lost):
    truth = phantom(48)
    stack = transform.radon(truth, np.arange(40) * 4.5).T[:, None]
    stack = stack + 0.005 * stack.max() * RANDOM(0).standard_normal((40, 5, 48))
    stack[:, 2][lost] = np.nan
    result = pdhg.ct(stack, device="cpu")
    assert result.status == "converged"
    assert np.sqrt(np.mean((np.delete(result.x, 2, 0) - truth) ** 2)) < 0.05 * truth.max()


def test_data_exchange_with_dead_pixels_and_a_stack_with_its_fields(command):
    truth, angles = 0.1 * phantom(64), np.arange(40) * 4.5 + 20
    flat = 4000 + 500 * RANDOM(1).random((3, 64))
    seen = flat * np.exp(-transform.radon(truth, angles).T[:, None]) + 100
    flats, darks = np.stack([flat + 100] * 2), np.full((2, 3, 64), 100.0)
    seen[:, 1, 30], flats[:, 1, 30], seen[7, 0, 20] = 100, 100, 40
    arrays = {"data": seen, "data_white": flats, "data_dark": darks, "theta": angles}
    with h5py.File("scan.h5", "w") as file:
        for name, array in arrays.items():
            file[f"exchange/{name}"] = array
    report = command("ct scan.h5 -o x.tif --bounds 0, --device cpu")
    volume = tifffile.imread("x.tif")
    assert "41 samples" in report["notes"][0] and not report["warnings"]
    assert np.sqrt(np.mean((volume - truth) ** 2)) < 0.002

    for name, array in arrays.items():
        tifffile.imwrite(f"{name}.tif", np.atleast_2d(array), photometric="minisblack")
    np.savetxt("angles.txt", angles)
    line = "ct data.tif --flats data_white.tif --darks data_dark.tif --angles angles.txt"
    command(f"{line} -o y.npy --bounds 0, --device cpu")
    assert np.allclose(np.load("y.npy"), volume, atol=1e-6)
    assert "raw intensities" in command.run("ct data.tif -o y.npy --max-iterations 1").stderr


@pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")
@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_sinogram_that_does_not_fit_its_geometry_is_named(noise):
    def views(degrees, image):
        clean = transform.radon(image, np.arange(60) * degrees / 60).T
        return clean + noise * clean.max() * np.random.default_rng(0).standard_normal(clean.shape)

    def warnings(sinogram, **keywords):
        found = pdhg.ct(sinogram, max_iterations=1, **keywords).warnings
        return " ".join(text for text in found if "iteration limit" not in text)

    half, full = views(180, phantom(96)), views(360, phantom(96))
    assert warnings(views(180, np.pad(np.ones((41, 41)), (28, 27)))) == ""
    assert warnings(half) == warnings(full, angles=np.arange(60) * 6) == ""
    assert warnings(np.roll(half, 3, 1), centre="auto") == ""
    for words, sinogram in [
        ("full turn", full),
        ("at column 5[01]", np.roll(half, 3, 1)),
        ("wider than the detector", half[:, 20:76]),
        ("totals differ", np.linspace(0, 1, 12)[:, None, None] * half),
    ]:
        with pytest.warns(UserWarning, match=words):
            warnings(sinogram)
    with pytest.raises(ValueError, match="transpose"):
        warnings(half.T)


@pytest.mark.filterwarnings("error")
def test_padding_with_nan_recovers_the_inside_of_an_object_wider_than_the_detector():
    image = phantom(64)
    sinogram = transform.radon(image, np.arange(45) * 4).T
    sinogram += 0.005 * sinogram.max() * np.random.default_rng(0).standard_normal(sinogram.shape)
    sinogram[:, :14] = sinogram[:, 50:] = np.nan
    error = (pdhg.ct(sinogram).x - image)[20:44, 20:44]
    assert np.sqrt(np.mean(error**2)) < 0.05 * image.max()


@pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")
def test_doubtful_scans_get_a_warning_and_bad_ones_their_remedy():
    kspace, maps, _ = scan(phantom(32), 8, 0.01)
    sinogram, brief = transform.radon(phantom(32), np.arange(10) * 18).T, {"max_iterations": 1}
    for words, call in [
        ("fftshift", lambda: pdhg.mri(np.fft.ifftshift(kspace[0]), **brief)),
        ("coil_axis", lambda: pdhg.mri(kspace, **brief)),
        ("radians", lambda: pdhg.ct(sinogram, np.arange(10) * np.pi / 10, **brief)),
    ]:
        with pytest.warns(UserWarning, match=words):
            call()
    for words, call in [
        ("one map per coil", lambda: pdhg.mri(kspace, coil_axis=0, maps=maps[1:])),
        ("one flag per line", lambda: pdhg.mri(kspace, coil_axis=0, mask=np.ones(7))),
        ("no measured sample", lambda: pdhg.mri(0 * kspace)),
        ("no fully sampled", lambda: pdhg.mri(kspace, coil_axis=0, mask=np.arange(32) % 2 == 0)),
        ("one per view", lambda: pdhg.ct(sinogram, [0, 90])),
        ("off the detector", lambda: pdhg.ct(sinogram, centre=40)),
        ("half a turn", lambda: pdhg.ct(sinogram, np.arange(10) * 5, centre="auto")),
        ("frames of that size", lambda: pdhg.ct(sinogram, flats=np.ones(5))),
        ("no sample is measured", lambda: pdhg.ct(np.nan * sinogram)),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
