"""MRI, against NumPy's transform and explicit sums."""

import warnings
from pathlib import Path

import h5py
import numpy as np
import pdhg
import pytest
from PIL import Image
from test_scans import RANDOM, gain, phantom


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


def noise(shape, seed=1):
    return RANDOM(seed).standard_normal((*shape, 2)) @ [1, 1j]


def spokes(side, count):
    turns, radii = np.pi * np.arange(count) / count, np.arange(-side, side) / 2
    return np.stack([np.outer(np.sin(turns), radii), np.outer(np.cos(turns), radii)], -1)


def exact(shape, points):
    """The matrix from an image to its samples."""
    places = (np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2) / shape
    phases = (points.reshape(-1, len(shape)) @ places.T).astype(np.float32)
    return np.exp(-2j * np.pi * phases) / np.sqrt(len(places))


def along(points, truth, coils, deviation=0.01):
    """Samples of what `scan` sees, its maps, and the best multiple of their gridded image."""
    _, maps, _ = scan(truth, coils, 0)
    matrix = exact(truth.shape, points)
    samples = (maps * truth).reshape(coils, -1) @ matrix.T
    samples += deviation * noise(samples.shape)
    areas = np.linalg.norm(points, axis=-1).clip(0.125).ravel() ** (truth.ndim - 1)
    plain = np.linalg.norm(areas * samples @ matrix.conj(), axis=0).reshape(truth.shape)
    plain *= (plain * truth).sum() / (plain**2).sum()
    return samples.reshape(coils, *points.shape[:-1]), maps, plain


def rms(a, b):
    return np.sqrt(np.mean(abs(a - b) ** 2))


@pytest.mark.parametrize("units", [1e-9, 1e7])
def test_twenty_four_spokes_gain_twelve_decibels_with_no_options(units):
    truth, points = phantom(64), spokes(64, 24)
    samples, _, plain = along(points, truth, 4)
    result = pdhg.mri(units * samples, coil_axis=0, trajectory=points)
    assert not result.warnings and not result.notes and result.iterations < 700
    assert result.noise == pytest.approx(0.01 * units, rel=0.3)
    assert gain(abs(result.x) / units, plain, truth) > 12


def test_spokes_in_three_dimensions_need_no_options():
    z, y, x = np.ogrid[-1:1:14j, -1:1:18j, -1:1:16j]
    truth = (x**2 + y**2 + z**2 < 0.7) - 0.5 * (abs(x) + abs(y) + abs(z) < 0.5)
    headings = RANDOM(2).standard_normal((120, 1, 3))
    headings /= np.linalg.norm(headings, axis=-1, keepdims=True)
    points = headings * np.linspace(-0.5, 0.5, 24)[:, None] * truth.shape
    samples, _, plain = along(points, truth, 4)
    result = pdhg.mri(samples, coil_axis=0, trajectory=points, size=truth.shape, tol=1e-3)
    assert gain(abs(result.x), plain, truth) > 6


def test_a_trajectory_of_whole_numbers_gives_the_cartesian_image():
    kspace, maps, _ = scan(phantom(30)[:, :25], 3, 0.01, every=2)
    points = np.moveaxis(np.indices((30, 25)), 0, -1) - [15, 12]
    keywords = {"coil_axis": 0, "maps": maps, "mu": 100, "tol": 1e-5}
    expected, found = pdhg.mri(kspace, **keywords), pdhg.mri(kspace, trajectory=points, **keywords)
    assert rms(found.x, expected.x) < 1e-3
    assert found.objective == pytest.approx(expected.objective, rel=3e-4)


def test_a_trajectory_is_understood_in_other_units_and_orders():
    points = spokes(24, 15)
    samples, maps, _ = along(points, phantom(24), 2)

    def solve(trajectory, data=samples, **keywords):
        keywords = {"coil_axis": 0, "maps": maps, "mu": 100, **keywords}
        return pdhg.mri(data, trajectory=trajectory, **keywords)

    expected = solve(points).x
    for scale, name in [(1 / 24, "cycles per pixel"), (np.pi / 12, "radians")]:
        result = solve(scale * points)
        assert name in result.notes[0] and rms(result.x, expected) < 1e-4
    flat = np.concatenate([0 * points[..., :1], points], -1)
    last = {"data": np.moveaxis(samples, 0, -1), "maps": np.moveaxis(maps, 0, -1), "coil_axis": -1}
    for result in [
        solve(np.moveaxis(points, -1, 0)),
        solve(points.reshape(-1, 2)),
        solve(flat),
        solve(points, **last),
    ]:
        assert rms(result.x.squeeze(), expected) < 1e-4


def test_a_trajectory_that_cannot_be_right_is_named():
    points = spokes(24, 15)
    samples, _, _ = along(points, phantom(24), 2)
    for keywords, words in [
        ({"trajectory": points / 24}, "radians or in ±0.5"),
        ({"trajectory": points / 12, "size": 24}, "neither"),
        ({"trajectory": points.swapaxes(0, 1)}, "the trajectory has shape"),
        ({"trajectory": points, "coil_axis": None}, "coil_axis"),
        ({"trajectory": points * np.nan}, "NaN"),
        ({"trajectory": 0 * points}, "all zeros"),
        ({"trajectory": points * 1e30}, "too large"),
        ({"trajectory": points, "size": (4, 24, 24)}, "runs along 2 axes"),
        ({"trajectory": points + 400}, "near the centre"),
        ({"trajectory": points, "map_sets": 3}, "number of coils"),
        ({"size": (24, 24)}, "trajectory"),
    ]:
        with pytest.raises(ValueError, match=words):
            pdhg.mri(samples, **{"coil_axis": 0, **keywords})
    with pytest.raises((ValueError, MemoryError), match="memory budget"):
        pdhg.mri(samples, coil_axis=0, trajectory=points * 500, memory=1 << 28)
    for keywords, words in [
        ({}, "spokes or spirals"),
        ({"trajectory": np.roll(points, 24, 1)}, "does not seem to match"),
        ({"trajectory": points, "size": 12}, "too fine"),
    ]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = pdhg.mri(samples, coil_axis=0, max_iterations=1, **keywords).warnings
        assert any(words in warning for warning in found)


def folded_head():
    """Every second line of a head that is a tenth too wide, both parts' maps, and its picture."""
    y, x = np.ogrid[-32:32, -64:64]
    radii = np.hypot(y / 28, x / 35.5)
    image = (radii < 1) * (0.5 + 0.5 * (radii > 0.88))
    maps = np.exp([-(abs(x / 36 + 1j * y / 28 - 1.2 * 1j ** (c / 2)) ** 2) / 1.5 for c in range(8)])
    maps = maps / np.linalg.norm(maps, axis=0) * 1j ** np.arange(8)[:, None, None]
    kspace = np.sqrt(2) * centred(np.fft.fftn, maps * image, (1, 2))[..., ::2]
    picture = np.linalg.norm(centred(np.fft.ifftn, kspace, (1, 2)), axis=0)
    lines = (np.arange(64) % 2 == 0) | (abs(np.arange(64) - 32) < 8)
    both = np.stack([maps[..., 32:96], np.roll(maps, 64, -1)[..., 32:96]])
    return lines * (kspace + 0.01 * noise(kspace.shape)), both, picture


def test_a_folded_head_gets_two_sets_of_maps_and_no_ghost():
    kspace, _, picture = folded_head()
    result = pdhg.mri(kspace, coil_axis=0)
    assert "two sets of maps" in result.notes[0] and result.options == {"map_sets": 2}
    assert abs(abs(result.x) - picture)[20:44, 24:40].max() < 0.1
    assert rms(abs(result.x), picture) < 0.03
    with pytest.warns(UserWarning, match="map_sets=2"):
        pdhg.mri(kspace, coil_axis=0, mu=result.mu)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_gap_is_never_false_under_sets_of_maps_that_overlap(device):
    # Constants in the two sets are nearly alike, or just alike, in what the coils see of them.
    kspace, maps, _ = scan(phantom(16)[:, :13], 3, 0.01, every=2)
    for other in (1j * maps + 0.2 * np.roll(maps, 1, 0), maps):
        keywords = {"coil_axis": 0, "maps": np.stack([maps, other]), "map_sets": 2, "mu": 30}
        best = pdhg.mri(kspace, device="cpu", prove=True, **keywords)
        assert best.gap < 1e-3
        for count in (1, 8, 60):
            early = pdhg.mri(kspace, device=device, max_iterations=count, **keywords)
            assert early.objective * (1 - early.gap) <= best.objective * (1 + 1e-5)
        assert early.gap < 0.2
    # With the same maps twice, the best is half of the image in each, at 1/√2 of the variation.
    single = pdhg.mri(kspace, coil_axis=0, maps=maps, mu=30 * np.sqrt(2), prove=True)
    assert best.objective == pytest.approx(single.objective / np.sqrt(2), rel=3e-4)


@pytest.mark.parametrize("is_radial", [False, True])
def test_one_noisy_coil_costs_little(is_radial):
    truth, points = phantom(64), spokes(64, 48) if is_radial else None
    kspace = along(points, truth, 6)[0] if is_radial else scan(truth, 6, 0.01, every=2)[0]
    keywords = {"coil_axis": 0, "trajectory": points, "tol": 1e-3}
    clean = abs(pdhg.mri(kspace, **keywords).x)
    kspace[2] += 0.2 * noise(kspace.shape[1:], 5) * (kspace[2] != 0)
    samples = noise((500, 6)) * [0.01, 0.01, 0.2, 0.01, 0.01, 0.01]
    chosen, given = pdhg.mri(kspace, **keywords), pdhg.mri(kspace, noise_scan=samples, **keywords)
    assert "whitened" in chosen.notes[0] and not given.notes
    assert min(gain(abs(result.x), clean, truth) for result in (chosen, given)) > -5


def test_a_noise_scan_weighs_the_residual_by_the_inverse_covariance():
    kspace, maps, _ = scan(phantom(24), 3, 0.01, every=2)
    samples = (np.eye(3) + 0.4 * noise((3, 3))) @ noise((3, 400), 2)
    values, vectors = np.linalg.eigh(samples @ samples.conj().T)
    white = (vectors / np.sqrt(values * np.mean(1 / values))).conj().T
    keywords = {"coil_axis": 0, "mu": 100, "tol": 1e-5}
    expected = pdhg.mri(
        np.tensordot(white, kspace, 1), maps=np.tensordot(white, maps, 1), **keywords
    )
    assert rms(pdhg.mri(kspace, maps=maps, noise_scan=samples, **keywords).x, expected.x) < 1e-3
    for wrong in (samples[:2], samples[:, :3], 0 * samples):
        with pytest.raises(ValueError, match="the noise scan"):
            pdhg.mri(kspace, noise_scan=wrong, **keywords)


@pytest.mark.parametrize("shape", [(9, 12), (5, 8, 6)])
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_objective_is_the_stated_one_whichever_axes_are_whole(shape, device):
    maps, kspace = noise((2, *shape)), noise((2, *shape), 2)
    for axis in range(-1, len(shape)):
        mask = np.indices(shape)[axis] % 3 != (1 if axis >= 0 else 3)
        result = pdhg.mri(kspace, coil_axis=0, maps=maps, mask=mask, mu=1, device=device, tol=1e-2)
        axes = tuple(range(len(shape)))
        seen = centred(np.fft.fftn, maps * result.x, tuple(own + 1 for own in axes))
        slopes = [np.diff(result.x, axis=own, append=result.x.take([-1], own)) for own in axes]
        objective = (
            np.linalg.norm(slopes, axis=0).sum() + (mask * abs(seen - kspace) ** 2).sum() / 2
        )
        assert result.objective == pytest.approx(objective, rel=1e-4)


def test_barts_further_dimensions_are_frames_with_their_own_trajectories(command):
    truths = [[phantom(24), phantom(24).T], [phantom(24)[::-1], 1 - phantom(24)]]
    turned = [spokes(24, 21), spokes(24, 21)[..., ::-1]]
    scans = [
        [along(points, truth, 2) for points, truth in zip(turned, row, strict=True)]
        for row in truths
    ]
    # The trajectory changes with the time, dimension 10, and not with the echo, dimension 5.
    samples = np.array([[own[0] for own in row] for row in scans]).transpose(4, 3, 2, 0, 1)
    write_cfl("k", samples.reshape(1, 48, 21, 2, 1, 2, 1, 1, 1, 1, 2))
    points = np.pad(turned, [(0, 0)] * 3 + [(0, 1)]).T
    write_cfl("t", points.reshape(3, 48, 21, *[1] * 7, 2))
    write_cfl("maps", np.moveaxis(scans[0][0][1], 0, -1)[:, :, None])
    command("mri k.cfl --trajectory t.cfl --maps maps.cfl --mu 100 -o x.cfl")
    assert read_cfl("x").shape[:11] == (24, 24, 1, 1, 1, 2, 1, 1, 1, 1, 2)
    for echo, time in np.ndindex(2, 2):
        data, maps, _ = scans[echo][time]
        alone = pdhg.mri(data, coil_axis=0, maps=maps, trajectory=turned[time], mu=100).x
        assert rms(read_cfl("x").squeeze()[..., echo, time], alone) < 1e-4
    write_cfl("t", np.ones((3, 48, 21, 1, 1, 3)))
    command.refuses("mri k.cfl --trajectory t.cfl -o y.cfl", "t.cfl", "beyond the coils")


def test_barts_sets_of_maps_are_all_used(command):
    kspace, maps, picture = folded_head()
    write_cfl("k", np.moveaxis(kspace, 0, -1)[None])
    write_cfl("maps", maps.transpose(2, 3, 1, 0)[None])
    command("mri k.cfl --maps maps.cfl -o x.npy --tol 1e-3")
    assert rms(abs(np.load("x.npy")[0]), picture) < 0.03
    command.refuses("mri k.cfl --maps maps.cfl --map-sets 3 -o y.npy", "maps.cfl", "holds 2")


@pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")
def test_doubtful_kspace_gets_a_warning_and_bad_kspace_its_remedy():
    kspace, maps, _ = scan(phantom(32), 8, 0.01)
    brief = {"max_iterations": 1}
    for words, call in [
        ("fftshift", lambda: pdhg.mri(np.fft.ifftshift(kspace[0]), **brief)),
        ("coil_axis", lambda: pdhg.mri(kspace, **brief)),
    ]:
        with pytest.warns(UserWarning, match=words):
            call()
    for words, call in [
        ("one map per coil", lambda: pdhg.mri(kspace, coil_axis=0, maps=maps[1:])),
        ("one flag per line", lambda: pdhg.mri(kspace, coil_axis=0, mask=np.ones(7))),
        ("no measured sample", lambda: pdhg.mri(0 * kspace)),
        ("no fully sampled", lambda: pdhg.mri(kspace, coil_axis=0, mask=np.arange(32) % 2 == 0)),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_maps_survive_errors_at_the_centre_that_are_far_above_the_noise():
    points = spokes(64, 40)
    samples, maps, _ = along(points, phantom(64), 8)
    samples += 0.05 * (np.linalg.norm(points, axis=-1) < 14) * noise(samples.shape, 4)
    keywords = {"coil_axis": 0, "trajectory": points, "mu": 20, "tol": 1e-3}
    found, ideal = pdhg.mri(samples, **keywords), pdhg.mri(samples, maps=maps, **keywords)
    assert found.objective < ideal.objective


def test_motion_is_not_passed_off_as_a_fold():
    kspace, _, _ = scan(phantom(64), 6, 0.005, every=2)
    moved = RANDOM(1).random((64, 1)) < 0.4
    with pytest.warns(UserWarning, match="moved"):
        pdhg.mri(kspace * np.exp(0.4j * np.arange(64) * moved), coil_axis=0, tol=1e-2)


@pytest.mark.parametrize("count", [2, 3])
def test_frames_are_not_taken_for_coordinates(command, count):
    points = spokes(16, 13)
    samples, maps, _ = along(points, phantom(16), 2)
    keywords = {"maps": maps, "mu": 100}
    expected = pdhg.mri(samples, coil_axis=0, trajectory=points, **keywords).x
    each = [np.moveaxis(points, -1, 0)] * count
    found = pdhg.mri([samples] * count, coil_axis=1, slices=True, trajectory=each, **keywords).x
    assert rms(found, expected) < 1e-4
    write_cfl("k", np.stack([samples.T] * count, -1)[None, ..., None, :])
    write_cfl("maps", np.moveaxis(maps, 0, -1)[:, :, None])
    flat = np.concatenate([points, 1e-16 * points[..., :1]], -1).T
    for trajectory in (flat, np.stack([flat] * count, -1)[..., None, None, :]):
        write_cfl("t", trajectory)
        command("mri k.cfl --trajectory t.cfl --maps maps.cfl --mu 100 -o x.npy")
        assert rms(np.load("x.npy").squeeze(), expected) < 1e-4


def test_other_layouts_keep_their_axes(command):
    for shape, options in [((2, 3, 6, 6, 6), "--slices"), ((1, 4, 8, 8, 1), ""), ((1, 4, 1), "")]:
        np.save("k.npy", noise(shape))
        command.run(f"mri k.npy --coil-axis 1 -o x.npy --max-iterations 1 {options}")
        assert np.load("x.npy").shape == (shape[0], *shape[2:])


def test_barts_masks_line_up_from_the_first_dimension(command):
    kspace, maps, mask = noise((6, 6, 6, 2)), noise((6, 6, 6, 2), 2), np.tri(6)
    for name, array in {"k": kspace, "maps": maps, "mask": mask}.items():
        write_cfl(name, array)
    command("mri k.cfl --maps maps.cfl --mask mask.cfl --mu 1 -o x.npy")
    expected = pdhg.mri(kspace, coil_axis=3, maps=maps, mask=mask[..., None], mu=1).x
    assert rms(np.load("x.npy"), expected) < 1e-3


def test_a_second_set_shows_where_the_first_is_blind():
    truth = phantom(16)
    kspace, maps, _ = scan(truth, 3, 0, every=1)
    halves = [maps * (np.arange(16) < 8), maps * (np.arange(16) >= 8)]
    result = pdhg.mri(kspace, coil_axis=0, maps=halves, map_sets=2, mu=1e3, tol=1e-3)
    assert rms(abs(result.x), truth) < 0.01
