"""The check of a result against its data, and the page that shows it."""

import base64
import io
import re
from html.parser import HTMLParser
from pathlib import Path

import dask.array as da
import numpy as np
import pdhg
import pytest
from PIL import Image
from scipy import ndimage
from skimage.transform import radon


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def scene(side, seed=0):
    random = np.random.default_rng(seed)
    steps = ndimage.gaussian_filter(random.standard_normal((side, side)), 5)
    return 128 + 35 * np.clip(np.round(steps / steps.std()), -3, 3), random


def disc(side):
    clean, random = scene(side)
    inside = np.clip(0.4 * side - np.hypot(*np.indices(clean.shape) - side // 2), 0, 1)
    return clean * inside, random


@pytest.mark.parametrize("keywords", [{}, {"device": "gpu"}, {"memory": "600K"}])
def test_the_misfit_is_the_residual_over_the_noise(keywords):
    clean, random = scene(256)
    image = clean + random.normal(0, 10, clean.shape)
    result = pdhg.denoise(image, **keywords)
    assert result.streamed == ("memory" in keywords)
    assert result.misfit == pytest.approx(rms(result.x - image) / result.noise, rel=0.04)
    assert 0.8 < result.misfit < 1.1 and result.warnings == []

    image = ndimage.gaussian_filter(clean, 1.2) + random.normal(0, 3, clean.shape)
    result = pdhg.deblur(image, gaussian=1.2, **keywords)
    residual = ndimage.gaussian_filter(result.x, 1.2) - image
    assert result.misfit == pytest.approx(rms(residual) / result.noise, rel=0.01)
    assert 0.8 < result.misfit < 1.1 and result.warnings == []


def test_the_misfit_of_scans_is_that_of_their_own_measurements():
    body, random = disc(64)
    noise = random.standard_normal((3, 64, 64))
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(body), norm="ortho"))
    lines = (random.random(64) < 0.5) | (abs(np.arange(64) - 32) < 6)
    kspace = lines * (kspace + 4 * (noise[0] + 1j * noise[1]))
    result = pdhg.mri(kspace, noise=4)
    fitted = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(result.x), norm="ortho"))
    expected = rms(abs(fitted - kspace)[:, lines]) / (4 * 2**0.5)
    assert result.misfit == pytest.approx(expected, rel=0.01)

    angles = np.arange(64) * 180 / 64
    sinogram = radon(body, angles).T + 100 * noise[2]
    sinogram[:, 20] = np.nan
    result = pdhg.ct(sinogram, noise=100)
    residual = radon(result.x, angles, circle=False).T[:, 13:77] - sinogram
    assert result.misfit == pytest.approx(np.sqrt(np.nanmean(residual**2)) / 100, rel=0.1)


def test_chunks_are_checked_like_the_whole():
    clean, random = scene(300)
    image = np.stack([clean, clean.T], -1) + random.normal(0, 8, (300, 300, 2))
    image[..., 1][random.random(clean.shape) < 0.03] = 255
    results = []
    for own in (image, da.from_array(image, (128, 160, 1))):
        with pytest.warns(UserWarning, match="in channel 1, .* specks.*tvl1"):
            results.append(pdhg.denoise(own, channel_axis=2, channels="separate"))
    assert results[1].misfit == pytest.approx(results[0].misfit, rel=0.05)


def test_each_fault_is_named_with_its_place_and_its_remedy():
    clean, random = scene(128)
    blurred = ndimage.gaussian_filter(clean, 1.2) + random.normal(0, 1, clean.shape)
    with pytest.warns(UserWarning, match="blur"):
        pdhg.deblur(blurred, gaussian=3)
    with pytest.warns(UserWarning, match="stripes"):
        pdhg.denoise(clean + random.normal(0, 8, clean.shape) + random.normal(0, 12, (128, 1)))
    with pytest.warns(UserWarning, match="`noise`"):
        pdhg.denoise(clean + random.normal(0, 12, clean.shape), noise=3)

    body, _ = disc(64)
    sinogram = radon(body, np.arange(90) * 2.0).T + random.normal(0, 20, (90, 64))
    with pytest.warns(UserWarning, match="times as large as the noise.*`centre`"):
        assert pdhg.ct(sinogram, centre=35).misfit > 2
    sinogram[40, 25] *= 1.5
    mended = pdhg.ct(sinogram)
    assert "view 40, column 25" in mended.notes[0]
    with pytest.warns(UserWarning, match="view 40, column 25"):
        pdhg.ct(sinogram, mu=mended.mu)


def test_a_result_that_equals_its_input_says_so_unless_only_one_frame_does(noisy):
    clean, _ = scene(64)
    with pytest.warns(UserWarning, match="all but equals the input"):
        pdhg.denoise(clean)
    for keywords in [{"mu": 1e6}, {"model": "tvl1", "mu": 100}]:
        assert "all but equals the input" in pdhg.denoise(clean, **keywords).notes[0]
    film = np.stack([noisy(64, 64), np.zeros((64, 64))])
    assert pdhg.denoise(film, time_series=True).warnings == []


def test_a_bound_that_proves_nothing_says_so(noisy):
    image = noisy(64, 64)
    image[5, 5] = 1e30
    with pytest.warns(UserWarning, match="proves nothing"):
        assert pdhg.denoise(image, mu=0.1).rms_bound > 255


def test_a_weight_that_the_residual_contradicts_is_chosen_again():
    """Photon noise on black is estimated in the dark, where there is next to none."""
    random = np.random.default_rng(1)
    clean = np.maximum(scene(160)[0] - 150, 0) * 10
    data = random.poisson(ndimage.gaussian_filter(clean, 2)) + random.normal(0, 0.3, clean.shape)
    result = pdhg.deblur(data, gaussian=2)
    assert rms(result.x - clean) < 0.9 * rms(data - clean)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.pictures = set(), "", {}
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        named = dict(attributes)
        assert "href" not in named and (tag == "img") == ("src" in named)
        if tag == "img":
            encoded = re.fullmatch("data:image/png;base64,(.*)", named["src"])[1]
            picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("L")
            self.pictures[named["alt"]] = np.asarray(picture, float)

    def handle_data(self, data):
        self.text += data


def likeness(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


def test_the_page_shows_the_input_the_result_and_the_residual_and_keeps_text_as_text(command):
    clean, random = scene(96)
    image = (clean + random.normal(0, 10, clean.shape))[:80].clip(0, 255).round()
    name = "<script>&amp;'\".png"
    Image.fromarray(image.astype("u1")).save(name, "png")
    # In place, the result overwrites the input.
    command(f"denoise {name} -o {name} --report page.html")
    page, result = Page("page.html"), np.asarray(Image.open(name), float)
    assert name in page.text and "script" not in page.tags and "polyline" in page.tags
    for title, expected in [("Input", image), ("Result", result), ("Residual", result - image)]:
        assert likeness(page.pictures[title], expected) > 0.995

    np.save("a.npy", clean)
    np.save("b.npy", image)
    report = command("denoise a.npy b.npy -o out --report page.html")
    assert report["files"][0]["warnings"][0] in Page("page.html").text
    command("segment b.npy -o out.png --report page.html")
    labels = np.asarray(Image.open("out.png"), float)
    assert likeness(Page("page.html").pictures["Result"], labels) > 0.999


def test_python_writes_the_page_for_volumes_scans_and_chunks(noisy, tmp_path):
    path = tmp_path / "page.html"
    for volume in (noisy(9, 40, 30), noisy(50, 40, 30), da.from_array(noisy(9, 40, 30), 20)):
        x = np.asarray(pdhg.denoise(volume, report=path).x)
        assert likeness(Page(path).pictures["Result"], x[(len(x) - 1) // 2]) > 0.999
    sinogram = radon(disc(48)[0], np.arange(60) * 3.0).T + np.random.default_rng(0).normal(
        0, 50, (60, 48)
    )
    pdhg.ct(sinogram, report=path)
    assert likeness(Page(path).pictures["Input"], sinogram) > 0.999
    with pytest.raises(OSError, match="cannot write"):
        pdhg.denoise(noisy(8, 8), report=tmp_path / "missing/page.html")
