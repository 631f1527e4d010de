"""Saturated, clipped and no-data samples, at any share of a picture."""

import warnings

import dask.array as da
import numpy as np
import pdhg
import pytest
from PIL import Image
from scipy import ndimage
from skimage.transform import radon

SIDE = 64
LOWEST = float(np.finfo("f4").min)
EXTREMES = [LOWEST, -LOWEST, -9999, -32768, 65535, 1e9]


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def tiles(random, side=SIDE, each=8):
    return np.kron(random.uniform(100, 140, (side // each,) * 2), np.ones((each, each)))


def patch(random, shape, least=1):
    """A rectangle in a corner or inside, of `least` samples up to four fifths of them all."""
    share = np.exp(random.uniform(np.log(least / np.prod(shape)), np.log(0.8)))
    sides = np.ceil(np.sqrt(share) * np.array(shape)).astype(int)
    corner = random.integers(np.array(shape) - sides + 1) * random.integers(2)
    marked = np.zeros(shape, bool)
    marked[corner[0] :, corner[1] :][: sides[0], : sides[1]] = True
    return marked


def quietly(solve, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return solve(*arguments, **keywords)


def problem(name, random):
    """A truth, its data, and how to solve for it."""
    truth = tiles(random)
    noise = random.standard_normal(truth.shape)
    limit = {"max_iterations": 2000}
    if name == "denoise":
        return truth, truth + 3 * noise, pdhg.denoise
    if name == "poisson":
        truth = np.linspace(10, 200, SIDE) + 0 * truth
        data = random.poisson(truth).astype(float)
        return truth, data, lambda data: pdhg.denoise(data, noise_model="poisson")
    if name == "tvl1":
        return (
            truth,
            truth + 60 * (noise > 2),
            lambda data: pdhg.denoise(data, model="tvl1", **limit),
        )
    if name == "inpaint":
        holes = noise > 1
        return truth, truth * ~holes, lambda data: pdhg.inpaint(data, holes, **limit)
    if name == "segment":
        return 1.0 * (truth > 120), 100 + 30 * (truth > 120) + 8 * noise, pdhg.segment
    if name == "deblur":
        data = ndimage.gaussian_filter(truth, 1.5) + noise
        return truth, data, lambda data: pdhg.deblur(data, gaussian=1.5, **limit)
    truth = (truth - 90) * (np.hypot(*np.indices(truth.shape) - SIDE // 2) < 26)
    if name == "ct":
        data = radon(truth, np.arange(SIDE) * 180 / SIDE).T + 5 * noise
        return truth, data, lambda data: pdhg.ct(data, **limit)
    spectrum = np.fft.fft2(truth + noise, norm="ortho")
    if name == "mri":
        data = np.fft.fftshift(spectrum)
        return np.fft.fftshift(truth), data, lambda data: pdhg.mri(data, **limit)
    mask = np.ones(truth.shape)
    return truth, spectrum, lambda data: pdhg.reconstruct(data, mask, transform="fourier", **limit)


LOCAL = ["denoise", "poisson", "tvl1", "inpaint", "segment", "deblur"]


@pytest.mark.parametrize("name", [*LOCAL, "ct", "mri", "reconstruct"])
def test_a_patch_of_any_size_leaves_the_rest_unharmed_or_gets_a_warning(name):
    for seed in range(12):
        random = np.random.default_rng(seed)
        truth, data, solve = problem(name, random)
        marked = patch(random, data.shape)
        plain = quietly(solve, data)
        assert plain.warnings == [], seed
        value = EXTREMES[seed % len(EXTREMES)]
        # Beyond this, k-space is refused.
        value = np.clip(value, -1e25, 1e25) if name == "mri" else value
        result = quietly(solve, np.where(marked, value, data))
        rest = ~ndimage.binary_dilation(marked, iterations=4) if name in LOCAL else ...
        before, after = (rms((np.abs(own.x) - truth)[rest]) for own in (plain, result))
        is_unharmed = after < 1.3 * before + 0.01 * np.ptp(truth)
        case = (seed, marked.sum(), value, before, after, result.warnings)
        assert is_unharmed or result.warnings, case
        # Where the damage can be kept to its place, a warning is not enough.
        assert is_unharmed or name not in LOCAL or marked.sum() < 4, case


@pytest.mark.parametrize(("device", "share"), [("cpu", 0.002), ("gpu", 0.05), ("cpu", 0.9)])
def test_undeclared_no_data_are_named_and_treated_as_if_declared(device, share):
    random = np.random.default_rng(1)
    heights = (10 * tiles(random, 128) + random.normal(0, 10, (128, 128))).astype("f4")
    marked = np.arange(heights.size).reshape(heights.shape) < share * heights.size
    with pytest.warns(UserWarning, match=r"are -3.403e38, far from all the others"):
        result = pdhg.denoise(np.where(marked, LOWEST, heights), device=device)
    declared = pdhg.denoise(np.where(marked, np.nan, heights), device=device)
    assert np.all(result.x[marked] == LOWEST) and result.noise == pytest.approx(10, rel=0.2)
    assert rms((result.x - declared.x)[~marked]) < 0.2


def test_two_kinds_of_plateau_in_chunks_give_the_result_of_the_whole():
    random = np.random.default_rng(2)
    image = np.round(tiles(random, 128) + random.normal(0, 3, (128, 128)))
    image[:, :9], image[:3], image[50:52, 70:73] = -9999, -32768, 65535
    whole, chunked = (quietly(pdhg.denoise, own) for own in (image, da.from_array(image, 64)))
    assert "-9999 or 65535" in whole.warnings[0] and "-9999 or 65535" in chunked.warnings[0]
    assert rms(np.asarray(chunked.x) - whole.x) < 0.1


def test_a_scale_bar_changes_no_label_far_from_it():
    random = np.random.default_rng(3)
    image = np.round(100 + 30 * (tiles(random, 192, 16) > 120) + random.normal(0, 12, (192, 192)))
    plain = pdhg.segment(image, levels=[100, 130], mu=1e-3)
    # A bar that is not constant is no plateau, but must not loosen the stop either.
    for bar in (65535, random.uniform(5e4, 6e4, (4, 80))):
        image[8:12, 10:90] = bar
        result = quietly(pdhg.segment, image, levels=[100, 130], mu=1e-3)
        assert np.mean(result.x[40:] != plain.x[40:]) < 0.002


def test_saturated_objects_on_a_plain_background_are_a_region():
    random = np.random.default_rng(4)
    objects = tiles(random) > 130
    result = pdhg.segment(np.where(objects, 4095, random.normal(100, 5, objects.shape)))
    assert np.array_equal(result.x, objects) and result.warnings == []


def test_a_bright_part_hides_no_noise_in_a_dim_one():
    random = np.random.default_rng(5)
    clean = tiles(random, 192, 4)
    clean[:30] = np.linspace(3e4, 6e4, 192)
    image = clean + random.normal(0, 3, clean.shape)
    result = pdhg.denoise(image)
    assert result.noise == pytest.approx(pdhg.denoise(image[32:]).noise, rel=0.25)
    assert rms((result.x - clean)[40:]) < rms((image - clean)[40:])


@pytest.mark.parametrize("share", [1 / 6, 0.5, 0.8])
@pytest.mark.parametrize("level", [-25, -12, 275])
@pytest.mark.parametrize("name", ["in.jpg", "in.png"])
def test_a_clipped_shadow_or_highlight_hides_no_noise(command, share, level, name):
    random = np.random.default_rng(6)
    image = ndimage.gaussian_filter(3 * tiles(random, 256, 32) - 240, 2)
    image[:, : int(256 * share)] = level
    image += random.normal(0, 10, image.shape)
    Image.fromarray(image.clip(0, 255).round().astype("u1")).save(name, quality=95)
    # JPEG spreads the few samples that rise out of a shadow, and they then pass for fainter noise.
    least = 4.5 if (name, level) == ("in.jpg", -12) else 8.5
    assert least < command(f"denoise {name} -o out.png")["noise"] < 11.5
