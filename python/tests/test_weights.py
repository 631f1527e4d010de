import dask.array as da
import numpy as np
import pdhg
import pytest
from scipy import ndimage

BLOCKS = np.kron([[2.0, 40], [15, 6]], np.ones((64, 64)))
both_kinds = pytest.mark.parametrize(
    "held", [np.asarray, lambda array: da.from_array(array, 70)], ids=["numpy", "dask"]
)


def rms(a, b):
    return np.sqrt(np.mean(np.abs(np.asarray(a) - b) ** 2))


def noise(*shape):
    return np.random.default_rng(3).standard_normal(shape)


@both_kinds
def test_the_poisson_model_finds_the_camera(held):
    truth = 3.7 * BLOCKS + 100
    counts = held(3.7 * np.random.default_rng(1).poisson(BLOCKS) + 100)
    with pytest.warns(UserWarning, match="poisson"):
        plain = pdhg.denoise(counts)
    result = pdhg.denoise(counts, noise_model="poisson")
    assert result.gain == pytest.approx(3.7, rel=0.15)
    assert result.offset == pytest.approx(100, abs=4)
    assert rms(result.x, truth) < rms(plain.x, truth)


@both_kinds
def test_a_complex_image_is_two_channels_and_turns_with_its_phase(held):
    parts = np.stack([BLOCKS, BLOCKS.T], -1) + 4 * noise(128, 128, 2)
    image = parts @ [1, 1j]
    expected = pdhg.denoise(parts, mu=0.2, channel_axis=-1, channels="coupled").x @ [1, 1j]
    result = pdhg.denoise(held(image * np.exp(0.7j)), mu=0.2)
    assert result.x.dtype == np.complex64
    assert rms(result.x, expected * np.exp(0.7j)) < 0.1


@both_kinds
def test_frames_and_channels_get_their_own_weights(held):
    stack = BLOCKS + np.array([1, 8])[:, None, None] * noise(2, 128, 128)
    for keywords in [{"time_series": True}, {"channel_axis": 0}]:
        result = pdhg.denoise(held(stack), **keywords)
        assert np.ravel(result.noise_list) == pytest.approx([1, 8], rel=0.1)
        assert rms(result.x[0], BLOCKS) < 0.2 and rms(result.x[1], BLOCKS) < 1.2


def test_flattening_finds_discs_under_a_ramp():
    y, x = np.mgrid[:128, :128]
    discs = (y % 32 - 16) ** 2 + (x % 32 - 16) ** 2 < 64
    image = 40 * discs + x + 2 * noise(128, 128)
    with pytest.warns(UserWarning, match="flatten"):
        pdhg.segment(image)
    assert np.mean(pdhg.segment(image, flatten=True).x == discs) > 0.99


def test_the_commands_warnings_are_raised():
    blurred = ndimage.uniform_filter(BLOCKS, 3) + noise(128, 128)
    with pytest.warns(UserWarning, match="sums to 9"):
        pdhg.deblur(blurred, np.ones((3, 3)))
    with pytest.warns(UserWarning, match="channel_axis"):
        pdhg.denoise(noise(40, 40, 3), mu=1)
