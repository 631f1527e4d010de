import _thread
import doctest
import json
import re
import signal
import threading
from pathlib import Path

import numpy as np
import pdhg
import pytest
from scipy import ndimage, optimize, sparse
from skimage import restoration

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests/data/reference"


def value(text):
    if text.endswith(".npy"):
        return np.load(REFERENCE / text)
    return text if text[0].isalpha() else json.loads(f"[{text}]" if "," in text else text)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
@pytest.mark.parametrize(
    "case", json.loads((REFERENCE / "cases.json").read_text()), ids=lambda case: case["name"]
)
def test_the_commands_options_are_keywords_that_reach_the_optimum(case, device):
    name, data, *rest = case["args"].split()
    keywords = {
        flag[2:].replace("-", "_"): value(text)
        for flag, text in zip(rest[::2], rest[1::2], strict=True)
    }
    result = getattr(pdhg, name)(value(data), device=device, **keywords)
    assert result.status == "converged" and result.device.startswith(device)
    assert result.objective == pytest.approx(case["objective"], rel=2e-4)


def test_every_real_type_and_layout_gives_the_same_result(noisy):
    image = noisy(12, 14) - 100
    expected = pdhg.denoise(image, mu=0.05).x
    records = np.zeros(image.shape, dtype=[("pad", "u1"), ("value", "f8")])
    records["value"] = image
    others = [image.astype(kind) for kind in ["i1", "i2", ">i4", "i8", "f2", ">f4", np.longdouble]]
    others += [np.asfortranarray(image), image[::-1].copy()[::-1], records["value"], image.tolist()]
    for other in others:
        np.testing.assert_array_equal(pdhg.denoise(other, mu=0.05).x, expected)
    assert pdhg.denoise(image > 0, mu=1e6).x.dtype == np.float32
    assert abs(pdhg.denoise(np.ma.masked_equal([5, 5, 99, 5], 99), mu=1).x[2] - 5) < 1e-3


@pytest.mark.parametrize(
    "call",
    [
        lambda: pdhg.denoise([]),
        lambda: pdhg.denoise(["one"]),
        lambda: pdhg.denoise(["a"]),
        lambda: pdhg.denoise([np.nan]),
        lambda: pdhg.denoise(np.ones((2,) * 5)),
        lambda: pdhg.denoise([1, 2], mu=-1),
        lambda: pdhg.denoise([1, 2], model="other"),
        lambda: pdhg.denoise([1, 2], device="other"),
        lambda: pdhg.denoise([1, 2], channel_axis=1),
        lambda: pdhg.denoise([1, 2], max_iterations=-1),
        lambda: pdhg.denoise([1, 2], memory="lots"),
        lambda: pdhg.inpaint([1, 2], [1]),
        lambda: pdhg.segment([1, 2], labels=1),
        lambda: pdhg.deblur([1, 2]),
        lambda: pdhg.reconstruct([1, 2], [1, 1], "hadamard", order=[0, -1]),
        lambda: pdhg.linf([1], epsilon=0.1),
        lambda: pdhg.linprog([1, 2], A_ub=[[1]], b_ub=[1]),
        lambda: pdhg.denoise_tv_chambolle([1, 2], weight=0),
    ],
)
def test_bad_input_is_a_value_error(call):
    with pytest.raises(ValueError):
        call()


def test_stopping_short_warns_at_the_callers_line(noisy):
    with pytest.warns(pdhg.ConvergenceWarning, match="iteration_limit") as caught:
        assert pdhg.denoise(noisy(20, 20), max_iterations=2).iterations == 2
    assert caught[0].filename == __file__


def test_other_threads_run_and_ctrl_c_is_answered(noisy):
    image = noisy(200, 200)
    # A process that was started in the background inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Timer(0.3, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            pdhg.denoise(image, mu=0.01, tol=0, max_iterations=10**12, time_limit=60)
    finally:
        signal.signal(signal.SIGINT, inherited)


@pytest.mark.parametrize("shape", [(3, 5), (4, 4), (19, 20)])
def test_deblurring_states_scipys_convolution(noisy, shape):
    image, kernel = noisy(15, 17), np.random.default_rng(1).random(shape)
    result = pdhg.deblur(image, kernel / kernel.sum(), mu=0.1, tv="anisotropic")
    x = result.x.astype(float)
    misfit = ndimage.convolve(x, kernel / kernel.sum(), mode="reflect") - image
    variation = sum(np.abs(np.diff(x, axis=axis)).sum() for axis in range(2))
    assert result.objective == pytest.approx(variation + 0.05 * (misfit**2).sum(), rel=1e-5)


@pytest.mark.parametrize("shape", [(9, 14), (7, 5, 9), (23,)])
def test_reconstruction_states_numpys_transform_and_proves_its_gap(noisy, shape):
    random = np.random.default_rng(2)
    b = np.fft.fftn(noisy(*shape), norm="ortho") + random.standard_normal(shape)
    mask = random.random(shape) < 0.5
    result = pdhg.reconstruct(b, mask, "fourier", mu=0.5, tv="anisotropic", prove=True)
    x = result.x.astype(float)
    misfit = np.abs(np.fft.fftn(x, norm="ortho") - b)[mask]
    variation = sum(np.abs(np.diff(x, axis=axis)).sum() for axis in range(x.ndim))
    assert result.objective == pytest.approx(variation + 0.25 * (misfit**2).sum(), rel=1e-5)
    assert result.gap <= 1e-4


def test_a_bead_file_and_a_width_with_a_unit_agree():
    folder = Path(__file__).parents[2] / "tests/data/blur"
    file, bead = (pdhg.ImageFile(folder / name) for name in ("pixel_100nm.tif", "psf_50nm.tif"))
    keywords = {"mu": 10, "pixel_size": file.pixel_size, **file.keywords}
    measured = pdhg.deblur(file.data, psf=bead, **keywords)
    stated = pdhg.deblur(file.data, gaussian=(150, "150nm"), **keywords)
    assert "resampled" in measured.notes[0] and np.abs(measured.x - stated.x).mean() < 0.1


@pytest.mark.parametrize("seed", range(40))
def test_linprog_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    a_ub, a_eq = (random.integers(-3, 4, (rows, 7)) for rows in (5, 2))
    problem = {"A_ub": sparse.csr_array(a_ub), "b_ub": random.integers(-3, 9, 5), "A_eq": a_eq}
    problem |= {"b_eq": random.integers(-3, 4, 2), "c": random.integers(-2, 5, 7)}
    problem["bounds"] = [(0, None), (None, 4), (-1, 1), (0, None), (0, 2), (None, None), (0, None)]
    theirs = optimize.linprog(**problem, options={"presolve": False})
    if theirs.success:
        ours = pdhg.linprog(**problem, tol=1e-8)
        assert ours.success and ours.fun == pytest.approx(theirs.fun, abs=1e-5)
        assert ours.slack.min() > -1e-5 and np.abs(ours.con).max() < 1e-5
    else:
        with pytest.warns(pdhg.ConvergenceWarning):
            assert (
                pdhg.linprog(**problem).status == {2: "infeasible", 3: "unbounded"}[theirs.status]
            )


@pytest.mark.parametrize(
    ("shape", "kind", "axis"),
    [
        ((24, 26), "u1", None),
        ((24, 26), "f4", None),
        ((24, 26), "i2", None),
        ((16, 18, 3), "u1", -1),
        ((8, 9, 10), "f8", None),
    ],
)
def test_the_stand_in_is_scikit_image_run_to_convergence(noisy, shape, kind, axis):
    image = (noisy(*shape) * {"u": 1, "f": 1 / 255, "i": -128}[kind[0]]).astype(kind)
    theirs = restoration.denoise_tv_chambolle(image, 0.1, 0, 10_000, channel_axis=axis)
    ours = pdhg.denoise_tv_chambolle(image, 0.1, channel_axis=axis)
    assert ours.dtype == theirs.dtype
    assert 255 * np.sqrt(np.mean((ours - theirs) ** 2)) < 0.15


def test_the_examples_in_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(pdhg) == (0, 3)
    for page in ["README.md", "python/README.md"]:
        blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S), {}
        exec("\n".join(blocks), names)
        assert names["result"].status == "converged"


def test_every_adapter_passes_its_check():
    checkups = pdhg.check_devices()
    assert checkups
    for checkup in checkups:
        assert checkup.passed, checkup.report
        assert checkup.adapter in checkup.report


def test_a_result_has_its_phases_and_the_tile_that_was_pinned():
    film = np.random.default_rng(0).normal(100, 10, (3, 40, 50)).astype(np.float32)
    result = pdhg.denoise(film, mu=0.1, time_series=True, device="gpu", tile="32x32x4")
    assert result.tile == "32x32x4@256"
    assert len(result.phases) == 9 and result.phases["iterating"] > 0 == result.phases["proving"]
    alone = pdhg.denoise(film[1], mu=0.1, device="gpu", tile="32x32x4")
    assert np.array_equal(alone.x, result.x[1])
    with pytest.raises(ValueError, match="no tile"):
        pdhg.denoise(film, tile="large")
