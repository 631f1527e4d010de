import gc

import dask.array as da
import numpy as np
import pdhg
import pytest
from distributed import Client, LocalCluster
from pdhg import _sweeps
from scipy import ndimage


def rms(a, b):
    return np.sqrt(np.mean((np.asarray(a) - b) ** 2))


@pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")
@pytest.mark.parametrize(
    ("shape", "chunks", "keywords"),
    [
        ((100,), (30,), {}),
        ((50, 61), (24, 20), {"model": "tvl1", "mu": 1}),
        ((3, 40, 41), (1, 22, 19), {"channel_axis": 0}),
        ((40, 30, 1, 25), (13, 30, 1, 12), {"spacing": (2, 1, 1, 0.5), "bounds": (80, None)}),
    ],
)
def test_chunks_take_exactly_the_steps_of_the_whole(noisy, shape, chunks, keywords):
    image = noisy(*shape)
    keywords = {
        "mu": 0.05,
        "steps": "constant",
        "tau": 1,
        "sigma": 0.04,
        "max_iterations": 14,
        **keywords,
    }
    whole = pdhg.denoise(image, **keywords)
    chunked = pdhg.denoise(da.from_array(image, chunks), **keywords)
    assert rms(chunked.x, whole.x) < 1e-3 and chunked.gap == pytest.approx(whole.gap, rel=1e-3)


def test_without_a_cluster_the_state_lives_in_scratch_files_that_go(noisy, tmp_path):
    image = noisy(600, 500)
    image[7, 7] = np.nan
    result = pdhg.denoise(da.from_array(image, 256), scratch=tmp_path)
    assert result.status == "converged" and result.noise == pytest.approx(10, rel=0.05)
    assert rms(result.x, pdhg.denoise(image, mu=result.mu).x) < 0.15
    assert any(tmp_path.iterdir())
    del result
    gc.collect()
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("restart", [False, True])
def test_a_zarr_volume_converges_on_a_cluster(noisy, tmp_path, monkeypatch, restart):
    volume = noisy(50, 70, 45).astype(np.uint16)
    da.from_array(volume, (32, 33, 40)).to_zarr(tmp_path / "in.zarr")
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        sweep, sweeps = _sweeps._sweep, []

        def interrupted(*arguments):
            sweeps.append(None)
            if restart and len(sweeps) == 3:
                client.restart_workers([next(iter(client.nthreads()))])
            return sweep(*arguments)

        monkeypatch.setattr(_sweeps, "_sweep", interrupted)
        result = pdhg.denoise(da.from_zarr(tmp_path / "in.zarr"), mu=0.05)
        result.x.to_zarr(tmp_path / "out.zarr")
    assert result.status == "converged" and len(sweeps) > 3
    assert rms(da.from_zarr(tmp_path / "out.zarr"), pdhg.denoise(volume, mu=0.05).x) < 0.15


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("shape", "chunks", "keywords"),
    [
        ((100,), (30,), {"kernel": [0.1, 0.6, 0.2, 0.1]}),
        ((50, 61), (24, 20), {"gaussian": (0.5, 1), "bounds": (80, None)}),
        ((2, 40, 41), (1, 22, 19), {"kernel": np.eye(10).reshape(4, 5, 5)[:2], "channel_axis": 0}),
        # A margin would start at a median, which each finds from a different sample.
        (
            (30, 20, 25),
            (13, 20, 12),
            {"gaussian": 0.5, "spacing": (1, 2, 1), "mu": None, "margin": 0},
        ),
    ],
)
def test_deblurring_in_chunks_takes_the_steps_of_the_whole(noisy, shape, chunks, keywords):
    image = noisy(*shape)
    keywords = {"mu": 0.3, "steps": "constant", "tau": 1, "sigma": 0.04, **keywords}
    keywords["max_iterations"] = 9
    whole = pdhg.deblur(image, **keywords)
    chunked = pdhg.deblur(da.from_array(image, chunks), **keywords)
    assert chunked.gap is None and chunked.mu == pytest.approx(whole.mu)
    assert rms(chunked.x, whole.x) < 1e-3
    assert chunked.objective == pytest.approx(whole.objective, rel=1e-5)


def test_chunks_get_a_kernel_per_channel_and_lose_their_hot_pixels(noisy):
    kernels = np.stack([np.outer(line, line) for line in ([1, 2, 1], [1, 1, 1])]).astype(float)
    kernels /= kernels.sum((1, 2), keepdims=True)
    image = np.stack([ndimage.convolve(noisy(40, 50), kernel) for kernel in kernels], -1)
    image[30, 41, 1] = 5000
    keywords = {"channel_axis": -1, "noise": 3, "tol": 1e-2}
    with pytest.warns(UserWarning, match="row 30, column 41"):
        whole = pdhg.deblur(image, kernels, **keywords)
        chunked = pdhg.deblur(da.from_array(image, (20, 50, 2)), kernels, **keywords)
    assert chunked.status == "converged" and rms(chunked.x, whole.x) < 0.3
    with pytest.raises(ValueError, match="prove"):
        pdhg.deblur(da.from_array(image), kernels, prove=True, **keywords)


def test_chunks_warn_of_rounding_as_the_whole_does(noisy):
    image = 1e9 + noisy(64, 64)
    for data in (image, da.from_array(image, 32)):
        with pytest.warns(UserWarning, match="off as float32"):
            pdhg.denoise(data, mu=0.2)


def test_a_heavy_deblurring_gives_the_picture_of_the_whole():
    random = np.random.default_rng(0)
    clean = np.kron(random.uniform(40, 210, (4, 4)), np.ones((8, 8)))
    image = ndimage.gaussian_filter(clean, 2) + random.normal(0, 3, clean.shape)
    whole, chunked = (
        pdhg.deblur(data, gaussian=2, mu=2000) for data in (image, da.from_array(image, 32))
    )
    assert whole.status == chunked.status == "converged" and rms(chunked.x, whole.x) < 1


def test_chunks_count_iterations_of_separate_channels_as_the_whole_does(noisy):
    image = noisy(40, 40, 3)
    keywords = {"channel_axis": 2, "channels": "separate", "tol": 0, "max_iterations": 8}
    for data in (image, da.from_array(image, 20)):
        with pytest.warns(pdhg.ConvergenceWarning):
            assert pdhg.denoise(data, **keywords).iterations == 8


def test_chunks_take_opponent_colours_with_a_given_weight(noisy):
    image, keywords = noisy(40, 40, 3), {"channel_axis": 2, "channels": "opponent", "mu": 0.1}
    chunked = pdhg.denoise(da.from_array(image, 20), **keywords)
    assert rms(chunked.x, pdhg.denoise(image, **keywords).x) < 0.2
    with pytest.raises(ValueError, match="3 channels"):
        pdhg.denoise(da.from_array(image[..., :2], 20), **keywords)
