"""CT against scikit-image's projector, and both kinds of scan against an interior-point solver."""

import json
from pathlib import Path

import h5py
import numpy as np
import pdhg
import pytest
import tifffile
from skimage import data, transform

REFERENCE = Path(__file__).parents[2] / "tests/data/reference"
RANDOM = np.random.default_rng


def phantom(side):
    return transform.resize(data.shepp_logan_phantom(), (side, side))


def gain(result, plain, truth):
    return 10 * np.log10(np.mean((plain - truth) ** 2) / np.mean((result - truth) ** 2))


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_reference_cases_reach_their_optima(device):
    cases = json.loads((REFERENCE / "models.json").read_text())
    optima = {case["name"]: case["objective"] for case in cases}
    given = {path.stem: np.load(path) for path in REFERENCE.glob("*.npy")}
    coils = pdhg.mri(given["mri_coils"], coil_axis=0, maps=given["maps"], mu=1, device=device)
    spokes = {"maps": given["maps"], "trajectory": given["points"], "device": device}
    radial = pdhg.mri(given["mri_radial"], coil_axis=0, mu=1, **spokes)
    assert 0 <= 1 - optima["mri_radial"] * (1 - 5e-5) / radial.objective <= radial.gap + 1e-4 < 1e-3
    keywords = {"centre": 13.3, "bounds": (0, None), "mu": 0.05, "device": device}
    angles = pdhg.ct(given["ct_angles"], given["angles"], **keywords)
    assert coils.objective == pytest.approx(optima["mri_coils"], rel=1e-3)
    assert angles.objective == pytest.approx(optima["ct_angles"], rel=1e-3)
    assert coils.x.dtype == np.complex64 and angles.centre == 13.3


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
    sinogram, brief = transform.radon(phantom(32), np.arange(10) * 18).T, {"max_iterations": 1}
    with pytest.warns(UserWarning, match="radians"):
        pdhg.ct(sinogram, np.arange(10) * np.pi / 10, **brief)
    for words, call in [
        ("one per view", lambda: pdhg.ct(sinogram, [0, 90])),
        ("off the detector", lambda: pdhg.ct(sinogram, centre=40)),
        ("half a turn", lambda: pdhg.ct(sinogram, np.arange(10) * 5, centre="auto")),
        ("frames of that size", lambda: pdhg.ct(sinogram, flats=np.ones(5))),
        ("no sample is measured", lambda: pdhg.ct(np.nan * sinogram)),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
