"""Curvature, opponent colours and weights, against explicit matrices and a solver in f64."""

import itertools
import math

import dask.array as da
import numpy as np
import pdhg
import pytest
from scipy import ndimage, sparse
from skimage.transform import radon

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3 / 0.36], [2], [6]])
DEVICES = ["cpu", "gpu"]


def rms(a, b):
    return np.sqrt(np.mean(abs(np.asarray(a) - b) ** 2))


class Regulariser:
    """For images with a last axis of channels. Its rows are component × pixel × channel."""

    def __init__(self, shape, curvature=0, spacing=None, channels="coupled", tv="isotropic", **_):
        *self.space, self.count = shape
        self.spacing = spacing or [1] * len(self.space)
        axes = range(len(self.space))
        first = [self.along(axis, [0, -1, 1]) for axis in axes]
        second = [self.along(axis, [1, -2, 1]) / self.spacing[axis] for axis in axes]
        second += [math.sqrt(2) * a @ b for a, b in itertools.combinations(first, 2)]
        mixing = OPPONENT if channels == "opponent" else np.eye(self.count)
        blocks = [(1 - curvature) * d for d in first] + [curvature * d for d in second]
        self.matrix = sparse.kron(sparse.vstack(blocks), mixing, "csr")
        tied = (0,) if channels == "separate" or tv == "anisotropic" else (0, 2)
        self.balls = [
            (slice(len(first)), () if tv == "anisotropic" else tied),
            (slice(len(first), None), tied),
        ]

    def along(self, axis, taps):
        n = self.space[axis]
        inside = (np.arange(n) < n - 1) & (np.arange(n) >= taps[0])
        one = sparse.diags(inside / self.spacing[axis]) @ sparse.diags(
            np.array(taps, float), [-1, 0, 1], (n, n)
        )
        before, after = (
            sparse.eye(math.prod(s)) for s in (self.space[:axis], self.space[axis + 1 :])
        )
        return sparse.kron(sparse.kron(before, one), after)

    def norms(self, y):
        y = y.reshape(-1, math.prod(self.space), self.count)
        return [
            (y[rows], np.sqrt((y[rows] ** 2).sum(axes, keepdims=True))) for rows, axes in self.balls
        ]

    def __call__(self, x):
        return sum(norm.sum() for _, norm in self.norms(self.matrix @ np.ravel(x)))

    def minimise(self, prox, x):
        """Plain PDHG, with `prox(v, tau)` that of the data term."""
        step = 1 / np.sqrt(abs(self.matrix).sum(0).max() * abs(self.matrix).sum(1).max())
        shape, x, y = x.shape, x.ravel(), np.zeros(self.matrix.shape[0])
        transpose = self.matrix.T.tocsr()
        for _ in range(6000):
            x, old = prox((x - 3 * step * (transpose @ y)).reshape(shape), 3 * step).ravel(), x
            parts = self.norms(y + step / 3 * (self.matrix @ (2 * x - old)))
            y = np.concatenate([own / np.maximum(norm, 1) for own, norm in parts]).ravel()
        return x.reshape(shape)


def confidences(shape, zeros=0.1):
    random = np.random.default_rng(1)
    return np.exp(random.standard_normal(shape)) * (random.random(shape) >= zeros)


@pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")
@pytest.mark.parametrize(
    ("shape", "zeros", "keywords"),
    [
        ((37, 1), None, {"curvature": 1}),
        ((2, 17, 1), 0, {"curvature": 0.5}),
        ((11, 16, 1), 0.2, {"curvature": 0.3, "tv": "anisotropic", "spacing": (0.5, 2)}),
        ((6, 33, 5), None, {"curvature": 0.7, "bounds": (75, 160)}),
        ((9, 7, 2), 0.1, {"curvature": 0.5, "channels": "separate", "model": "tvl1", "mu": 1}),
        ((9, 18, 3), 0.3, {"channels": "opponent", "bounds": (60, None)}),
        ((9, 7, 3), None, {"channels": "opponent", "tv": "anisotropic", "curvature": 0.2}),
        ((4, 5, 17, 1), 0, {"curvature": 1, "spacing": (3, 1, 0.7)}),
        (
            (6, 3, 5, 3),
            None,
            {"curvature": 0.4, "channels": "opponent", "model": "tvl1", "mu": 0.8},
        ),
    ],
)
def test_denoising_reaches_the_minimum_and_its_gap_never_overstates(noisy, shape, zeros, keywords):
    f, keywords = noisy(*shape), {"mu": 0.1, "channel_axis": -1, **keywords}
    weights = None if zeros is None else confidences(shape, zeros)
    regulariser, mu = (
        Regulariser(shape, **keywords),
        keywords["mu"] * (1 if zeros is None else weights),
    )
    absolute, (low, high) = "model" in keywords, keywords.get("bounds", (-np.inf, None))

    def objective(x):
        return regulariser(x) + (mu * (abs(x - f) if absolute else (x - f) ** 2 / 2)).sum()

    def prox(v, tau):
        step = (
            (v - f).clip(-tau * mu, tau * mu) if absolute else (v - f) * tau * mu / (1 + tau * mu)
        )
        return (v - step).clip(low, high)

    best = regulariser.minimise(prox, f)
    for device, limit in itertools.product(DEVICES, [3, 20, None]):
        result = pdhg.denoise(f, weights=weights, device=device, max_iterations=limit, **keywords)
        assert result.objective == pytest.approx(objective(result.x.astype(float)), rel=1e-5)
        assert result.objective * (1 - result.gap) <= objective(best) * (1 + 1e-6)
        assert limit or result.objective == pytest.approx(objective(best), rel=1.2e-4)
        assert (result.rms_bound is None) == (absolute or bool(zeros))
        assert result.rms_bound is None or rms(result.x, best) <= result.rms_bound


@pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("curvature", [0, 0.6, 1])
def test_deblurring_states_its_objective_and_proves_no_more_than_is_true(noisy, device, curvature):
    f, weights = noisy(14, 19, 3), confidences((14, 19))
    keywords = {"curvature": curvature, "channels": "opponent", "channel_axis": 2, "mu": 0.2}
    keywords |= {"gaussian": 1, "weights": weights, "bounds": (65, None), "device": device}
    best = pdhg.deblur(f, prove=curvature < 1, **keywords)
    misfit = ndimage.gaussian_filter(best.x.astype(float), (1, 1, 0)) - f
    objective = (
        Regulariser(f.shape, **keywords)(best.x) + 0.1 * (weights[..., None] * misfit**2).sum()
    )
    assert best.status == "converged" and best.objective == pytest.approx(objective, rel=1e-5)
    for limit in [2, 10, 60] * (curvature < 1):
        early = pdhg.deblur(f, max_iterations=limit, **keywords)
        assert early.objective * (1 - early.gap) <= objective
    assert best.gap is None if curvature == 1 else best.gap <= 1e-4


@pytest.mark.parametrize("device", DEVICES)
def test_curvature_improves_scans_of_a_smooth_object(device):
    random, (y, x) = np.random.default_rng(0), np.mgrid[-24:24, -24:24]
    smooth = 200 * np.exp(-((x - 3) ** 2 + y**2) / 80)
    mask = (random.random(x.shape) < 0.3) | (x**2 + y**2 < 20)
    noise = 5 * random.standard_normal((*x.shape, 2)) @ [1, 1j]
    centred = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(smooth), norm="ortho"))
    views = radon(smooth * (x**2 + y**2 < 23**2), np.arange(0, 180, 6)).T
    views += 30 * random.standard_normal(views.shape)
    for solve, arguments in [
        (pdhg.mri, [mask * (centred + noise)]),
        (pdhg.reconstruct, [np.fft.fft2(smooth) / 48 + noise, np.fft.ifftshift(mask), "fourier"]),
        (pdhg.ct, [views]),
        (pdhg.inpaint, [smooth, ~mask]),
    ]:
        plain, curved = (solve(*arguments, curvature=w, device=device) for w in (0, 0.7))
        assert curved.status == "converged" and curved.gap < 0.02
        assert rms(curved.x, smooth) < 0.8 * rms(plain.x, smooth), solve


@pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")
@pytest.mark.parametrize(
    ("shape", "chunks", "given", "keywords"),
    [
        ((100,), (30,), (100,), {}),
        ((3, 60, 61), (1, 32, 29), (60, 61), {"channel_axis": 0, "channels": "opponent"}),
        ((40, 44, 25), (13, 44, 12), None, {"spacing": (2, 1, 0.5)}),
        ((2, 50, 41), (1, 25, 20), (50, 41), {"time_series": True}),
        ((70, 64), (35, 32), (70, 64), {"kernel": [[0.2, 0.6, 0.2]]}),
    ],
)
def test_chunks_take_exactly_the_steps_of_the_whole(noisy, shape, chunks, given, keywords):
    image, solve = noisy(*shape), pdhg.deblur if "kernel" in keywords else pdhg.denoise
    keywords = {
        "mu": 0.05,
        "curvature": 0.5,
        "weights": given and confidences(given, 0),
        **keywords,
    }
    keywords |= {"steps": "constant", "tau": 1, "sigma": 0.003, "max_iterations": 14}
    whole, chunked = solve(image, **keywords), solve(da.from_array(image, chunks), **keywords)
    assert rms(chunked.x, whole.x) < 0.02
    assert chunked.objective == pytest.approx(whole.objective, rel=1e-3)


def test_chunks_choose_their_weight_and_check_the_weights(noisy):
    image, weights = noisy(80, 90), confidences((80, 90))
    chunks = da.from_array(image, 40)
    chunked = pdhg.denoise(chunks, weights=da.from_array(weights, 25), curvature=0.5)
    whole = pdhg.denoise(image, weights=weights, curvature=0.5)
    assert chunked.mu == pytest.approx(whole.mu, rel=1e-3) and rms(chunked.x, whole.x) < 0.15
    for array, (wrong, words) in itertools.product(
        [image, chunks],
        [(weights - 0.1, "negative"), (weights.T, "shape"), (0 * weights, "all zero")],
    ):
        with pytest.raises(ValueError, match=words):
            pdhg.denoise(array, weights=wrong, mu=0.1)


def test_the_command_takes_the_weights_in_the_files_own_order(command, noisy):
    image, weights = noisy(3, 12, 14), confidences((3, 12, 14))
    np.save("in.npy", image)
    for given in (weights, weights[0]):
        np.save("w.npy", given)
        command("denoise in.npy -o out.npy --channel-axis 0 --weights w.npy --mu 0.1")
        expected = pdhg.denoise(image, weights=given, channel_axis=0, mu=0.1)
        assert rms(np.load("out.npy"), np.moveaxis(expected.x, 0, -1)) < 0.1
