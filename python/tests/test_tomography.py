"""Real scanners' geometries and faults, on balls whose line integrals are known exactly."""

import dask.array as da
import h5py
import numpy as np
import pdhg
import pytest
from distributed import Client, LocalCluster

RANDOM = np.random.default_rng
# The centre (x, y, z), radius and value of each ball, in units of the first's radius.
BALLS = [
    (0.05, -0.03, 0, 1, 0.8),
    (0.5, 0.3, 0.1, 0.2, 0.8),
    (-0.4, 0.45, -0.05, 0.17, -0.6),
    (-0.3, -0.5, 0, 0.22, 1),
    (0.4, -0.35, -0.1, 0.14, -0.4),
]
HALF, FULL = np.arange(60) * 3.0, np.arange(90) * 4.0
BRIEF = {"max_iterations": 1}

pytestmark = pytest.mark.filterwarnings("ignore::pdhg.ConvergenceWarning")


def scan(angles, columns=64, rows=1, radius=25, centre=None, distance=1e9, tall=1, noise=0.01):
    """view × row × column, each a mean of three rays. The balls are `tall` times as tall."""
    centres = np.linspace(*np.broadcast_to(columns // 2 if centre is None else centre, 2), rows)
    u = (np.arange(3 * columns) - 1) / 3 - centres[:, None]
    v = (np.arange(rows)[:, None] - (rows - 1) / 2) / tall
    turn, total = np.radians(angles)[:, None, None], 0
    slopes = np.broadcast_arrays(u / distance, v / distance)
    steepness = 1 + slopes[0] ** 2 + slopes[1] ** 2
    for x, y, z, size, value in np.multiply(BALLS, [radius] * 4 + [1 / radius]):
        across, along = x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)
        a, b = across - u, z - v
        miss = a**2 + b**2 + along**2 - (a * slopes[0] + b * slopes[1] - along) ** 2 / steepness
        stretch = np.sqrt((1 + slopes[0] ** 2 + (tall * slopes[1]) ** 2) / steepness)
        total = total + 2 * value * stretch * np.sqrt(np.maximum(size**2 - miss, 0))
    clean = total.reshape(len(angles), rows, columns, 3).mean(-1)
    return (clean + noise * RANDOM(0).standard_normal(clean.shape)).squeeze()


def psnr(result, radius=25, tall=1):
    result = np.asarray(result).reshape(-1, *result.shape[-2:])
    rows, side, _ = result.shape
    at = (np.arange(3 * side) - 1) / 3 - side // 2
    height = (np.arange(rows)[:, None, None] - (rows - 1) / 2) / tall
    truth = sum(
        value * ((at - x) ** 2 + (at[:, None] - y) ** 2 + (height - z) ** 2 < size**2)
        for x, y, z, size, value in np.multiply(BALLS, [radius] * 4 + [1 / radius])
    )
    truth = truth.reshape(rows, side, 3, side, 3).mean((2, 4))
    return 10 * np.log10(truth.max() ** 2 / np.mean((result - truth) ** 2))


def is_quiet(result):
    return result.status == "converged" and not result.warnings and not result.notes


@pytest.mark.parametrize("angles", [FULL, np.arange(73) * 3.0 + 50, -np.arange(60) * 111.25])
def test_a_fan_finds_its_centre_and_starts_near_the_truth_in_full_and_short_scans(angles):
    sinogram = scan(angles, centre=33.3, distance=100)
    result = pdhg.ct(sinogram, angles, source_distance=100, centre="auto")
    assert is_quiet(result) and result.centre == pytest.approx(33.3, abs=0.15)
    assert psnr(result.x) > 35 and result.gap < 0.01
    start = pdhg.ct(sinogram, angles, geometry=(30, 50, 0.5), centre=33.3, **BRIEF)
    assert psnr(start.x) > 25 and "0.3 wide" in start.notes[0]


def test_half_a_turn_of_a_fan_finds_its_centre_and_limited_angles_fit_their_data():
    found = pdhg.ct(scan(HALF, centre=30.6, distance=100), source_distance=100, centre="auto")
    assert found.centre == pytest.approx(30.6, abs=0.25) and psnr(found.x) > 33
    angles = np.arange(45) * 2.0
    limited = pdhg.ct(scan(angles, distance=100), angles, source_distance=100, bounds=(0, None))
    assert is_quiet(limited) and limited.misfit < 1 and psnr(limited.x) > 22


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_a_cone_gives_its_volume_and_one_that_goes_on_has_sound_end_slices(device):
    angles, keywords = np.arange(40) * 9.0, {"source_distance": 45, "device": device, "tol": 1e-3}
    short = pdhg.ct(scan(angles, 32, 31, 11, distance=45), angles, centre="auto", **keywords)
    assert is_quiet(short) and short.centre == pytest.approx(16, abs=0.15)
    assert psnr(short.x, 11) > 31
    stack = scan(angles, 32, 20, 12, distance=45, tall=50)
    long = pdhg.ct(stack, angles, **keywords)
    cut = pdhg.ct(stack, angles, mu=long.mu, **keywords)
    assert long.x.shape == (20, 32, 32) and psnr(long.x, 12, 50) > max(32, psnr(cut.x, 12, 50) + 5)


def test_the_middle_row_may_be_anywhere():
    angles = np.arange(40) * 9.0
    stack = scan(angles, 32, 31, 11, distance=45)
    whole = pdhg.ct(stack, angles, source_distance=45, tol=1e-3).x[12:]
    upper = pdhg.ct(stack[:, 12:], angles, source_distance=45, middle=3, tol=1e-3).x
    assert np.sqrt(np.mean((upper - whole) ** 2)) < 0.02 * whole.max()


def test_half_acquisition_needs_only_a_size_and_is_told_which():
    sinogram = scan(FULL, 64, radius=46, centre=10)
    with pytest.warns(UserWarning, match="size=107"):
        pdhg.ct(sinogram, FULL, centre="auto", **BRIEF)
    result = pdhg.ct(sinogram, FULL, centre="auto", size=108, tol=1e-3)
    assert is_quiet(result) and psnr(result.x, 46) > 36
    assert psnr(pdhg.ct(sinogram, FULL, centre=10, size=108, **BRIEF).x, 46) > 26


def test_a_larger_slice_is_the_problem_that_padding_states():
    sinogram, keywords = scan(FULL[::3], 20, radius=12, centre=6), {"mu": 30, "prove": True}
    padded = np.pad(sinogram, ((0, 0), (9, 0)), constant_values=np.nan)
    expected = pdhg.ct(padded, FULL[::3], centre=15, **keywords).objective
    found = pdhg.ct(sinogram, FULL[::3], centre=6, size=29, **keywords).objective
    assert found == pytest.approx(expected, rel=2e-4)


def test_an_axis_that_is_half_a_pixel_off_or_tilted_is_noticed_and_followed():
    with pytest.warns(UserWarning, match="column 31.5"):
        pdhg.ct(scan(HALF, centre=31.5), **BRIEF)
    assert psnr(pdhg.ct(scan(HALF, centre=31.5), centre="auto").x) > 35
    stack = scan(HALF, rows=8, centre=(30, 34), tall=50)
    with pytest.warns(UserWarning, match="tilted"):
        pdhg.ct(stack, centre=32, **BRIEF)
    result = pdhg.ct(stack, centre="auto", tol=1e-3)
    assert result.options["centre"] == pytest.approx([30, 34], abs=0.15)
    assert psnr(result.x, tall=50) > 35
    assert np.array_equal(pdhg.ct(stack, **result.options, tol=1e-3).x, result.x)


@pytest.mark.parametrize(
    "radians",
    [np.radians(HALF) + 292, np.arange(150) * 0.21, np.arange(200) * np.pi * (5**0.5 - 1) / 2],
)
def test_radians_are_noticed_after_any_number_of_turns(radians):
    with pytest.warns(UserWarning, match="radians"):
        pdhg.ct(scan(np.degrees(radians)), radians, **BRIEF)
    if np.ptp(radians) > 7:
        assert "radians" not in " ".join(pdhg.ct(scan(radians), radians, **BRIEF).warnings)


def test_zingers_and_bad_columns_are_left_out_unless_the_weight_is_given():
    counts = 1e4 * np.exp(-scan(HALF))
    clean = pdhg.ct(counts, flats=1e4)
    counts[[0, 7, 8, 31, 50], [20, 40, 42, 33, 15]] *= [3, 2, 5, 0.3, 9]
    counts[20, 25:27] *= 4
    counts[:, 45], counts[:, 27] = 3000, counts[:, 27] ** 1.05
    result = pdhg.ct(counts, flats=1e4)
    assert is_quiet(clean) and psnr(result.x) > psnr(clean.x) - 1
    assert "7 zingers (first in view 0, column 20); 2 bad columns" in result.notes[0]
    with pytest.warns(UserWarning, match="count as data: 7 zingers"):
        assert psnr(pdhg.ct(counts, flats=1e4, mu=clean.mu).x) < 25


def test_a_centred_tube_and_a_wire_are_no_faults():
    offsets, rays = np.arange(64) - 32.0, (np.arange(192).reshape(64, 3) - 1) / 3 - 32
    tube = (np.sqrt(np.maximum(400 - rays**2, 0)) - np.sqrt(np.maximum(324 - rays**2, 0))).mean(1)
    wire = np.exp(-((offsets - 8 * np.cos(np.radians(HALF))[:, None]) ** 2))
    sinogram = 0.2 * tube + wire + 0.005 * RANDOM(0).standard_normal(wire.shape)
    assert not pdhg.ct(sinogram, **BRIEF).notes
    stripes = 0.02 * RANDOM(1).standard_normal(64)
    striped = pdhg.ct(sinogram + stripes, rings="auto").x
    assert striped[32, 47:55].sum() == pytest.approx(0.2, rel=0.05)


def test_bad_frames_among_the_flats_and_the_darks_are_left_out():
    counts = 100 + 1e4 * np.exp(-scan(HALF))
    flats, darks = RANDOM(1).normal(10100, 20, (7, 64)), RANDOM(2).normal(100, 2, (5, 64))
    clean = pdhg.ct(counts, flats=flats, darks=darks)
    flats[2], flats[4, 30], darks[0] = 100, 60000, 10100
    result = pdhg.ct(counts, flats=flats, darks=darks)
    assert is_quiet(clean) and psnr(result.x) > psnr(clean.x) - 0.3
    assert "65 samples of the flats" in result.notes[0] and "64 samples of the d" in result.notes[0]
    for words, fields in [("darker than the darks", (10100, 2500)), ("brighter than", (8000, 100))]:
        with pytest.warns(UserWarning, match=words):
            pdhg.ct(counts, flats=fields[0], darks=fields[1], **BRIEF)


@pytest.mark.parametrize("background", [0.08, -0.02])
def test_scatter_or_wrong_darks_are_measured_and_taken_off(background):
    clean = np.exp(-1.3 * scan(HALF, noise=0))
    counts = RANDOM(0).poisson(1e5 * (background + (1 - background) * clean))
    result = pdhg.ct(counts, flats=1e5)
    assert float(result.notes[0].split("%")[0].split()[-1]) == pytest.approx(100 * background, 0.1)
    with pytest.warns(UserWarning, match="background"):
        kept = pdhg.ct(counts, flats=1e5, mu=result.mu)
    assert psnr(result.x / 1.3) > max(35, psnr(kept.x / 1.3) + 3)


def test_stripes_get_offsets_by_themselves_and_clean_data_lose_nothing_by_them():
    clean = scan(FULL)
    striped = clean + 0.03 * RANDOM(1).choice([-1, 0, 0, 0, 0, 0, 1], 64)
    result, plain = pdhg.ct(striped, FULL), pdhg.ct(striped, FULL, rings="off")
    assert "stripes" in result.notes[-1] and psnr(result.x) > psnr(plain.x) + 2
    assert pdhg.ct(striped, FULL, **result.options).objective == pytest.approx(result.objective)
    assert psnr(pdhg.ct(clean, FULL, rings="auto").x) > psnr(pdhg.ct(clean, FULL).x) - 0.2


def test_photons_are_counted_unless_the_weight_is_given():
    counts = RANDOM(0).poisson(2000 * np.exp(-2.5 * scan(HALF, noise=0)))
    weighed, logged = pdhg.ct(counts, flats=2000), pdhg.ct(-np.log(counts / 2000))
    assert is_quiet(weighed) and psnr(weighed.x / 2.5) > psnr(logged.x / 2.5) + 0.5
    given = pdhg.ct(counts, flats=2000, mu=logged.mu)
    assert given.objective == pytest.approx(logged.objective, rel=1e-5)


def write_nxtomo(file, name, views, units):
    """Darks, flats, an invalid frame, the views, one for alignment, and flats again."""
    flat = np.full_like(views[:2], 10100)
    frames = np.concatenate([0 * flat + 100, flat, 0 * flat[:1], views, views[:1], flat])
    keys = np.repeat([2, 1, 3, 0, -1, 1], [2, 2, 1, len(views), 1, 2])
    entry = file.create_group(name)
    entry["instrument/pco/data"] = frames
    entry["instrument/pco/image_key"] = np.maximum(keys, 0)
    entry["instrument/pco/image_key_control"] = keys
    angles = np.concatenate([np.zeros(5), HALF + 40, np.zeros(3)])
    entry["sample/rotation_angle"] = np.radians(angles) if units == "rad" else angles
    entry["sample/rotation_angle"].attrs["units"] = units


def test_nxtomo_files_give_what_their_arrays_do(command):
    views = (100 + 1e4 * np.exp(-scan(HALF + 40, rows=2))).round().astype("u2")
    expected = pdhg.ct(views, HALF + 40, flats=10100, darks=100, device="cpu").x
    with h5py.File("one.nxs", "w") as one, h5py.File("two.nx", "w") as two:
        write_nxtomo(one, "entry1/tomo_entry", views, "rad")
        write_nxtomo(two, "entry0000", views, "furlong")
        write_nxtomo(two, "entry0001", views, "degree")
    np.save("views.npy", views)
    np.save("angles.npy", HALF + 40)
    plain = "views.npy --flats 10100 --darks 1e2 --angles angles.npy"
    for source in ("one.nxs", "two.nx --dataset entry0001", plain):
        assert not command(f"ct {source} -o x.npy --device cpu")["warnings"]
        assert np.allclose(np.load("x.npy"), expected, atol=1e-5)
    file = pdhg.ScanFile("one.nxs")
    assert np.array_equal(file.data, views) and file.keywords["flats"].shape == (4, 2, 64)
    assert np.allclose(pdhg.ct(file.data, **file.keywords, device="cpu").x, expected, atol=1e-5)
    command.refuses("ct two.nx -o x.npy", "two.nx", "entry0000, entry0001", "--dataset")
    command.refuses("ct two.nx -o x.npy --dataset entry0000", "furlong", "degrees or radians")
    with h5py.File("one.nxs", "a") as one:
        del one["entry1/tomo_entry/sample"]
    assert "give --angles" in str(command("ct one.nxs -o x.npy --device cpu"))


@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
def test_dask_gives_the_volume_and_the_report_of_the_whole(scheduler):
    angles = np.arange(32) * 180 / 32
    counts = 1e4 * np.exp(-scan(angles, 32, 18, 12, centre=(15, 17), tall=3))
    counts[9, 13, 12] *= 4
    flats = np.full((1, 18, 32), 1e4)
    keywords = {"flats": flats, "centre": "auto", "rings": "auto", "size": 30, "tol": 1e-3}
    whole = pdhg.ct(counts, **keywords)
    stack = da.from_array(counts, (16, 6, 32))
    if scheduler == "threads":
        chunked = pdhg.ct(stack, **keywords)
        x = chunked.x.compute()
    else:
        with LocalCluster(n_workers=2, dashboard_address=None) as cluster, Client(cluster):
            chunked = pdhg.ct(stack, **keywords)
            x = chunked.x.compute()
    assert chunked.status == "converged" and chunked.x.numblocks[0] == 3
    assert (chunked.notes, chunked.options, chunked.mu) == (whole.notes, whole.options, whole.mu)
    assert chunked.objective == pytest.approx(whole.objective, rel=1e-3)
    assert np.sqrt(np.mean((x - whole.x) ** 2)) < 2e-3 * whole.x.max()
    assert max(chunked.misfit, whole.misfit) < 1.2


def test_a_geometry_that_cannot_be_is_refused_with_its_remedy(command):
    sinogram = scan(HALF)
    for words, keywords in [
        ("inside a volume of 64", {"source_distance": 46}),
        ("inside a volume of 200", {"source_distance": 100, "size": 200}),
        ("must be positive", {"source_distance": -5}),
        ("two distances and then the pitch", {"geometry": (553, 410, 0.2)}),
        ("three lengths", {"geometry": (1, 2)}),
        ("no middle row", {"middle": 3}),
        ("far off the detector", {"middle": np.nan, "source_distance": 99}),
        ("off the detector", {"centre": (30, 70)}),
        ("from 2 to", {"size": 0}),
        ("must be positive", {"rings": 0}),
    ]:
        with pytest.raises(ValueError, match=words):
            pdhg.ct(sinogram, **keywords)
    np.save("scan.npy", sinogram)
    command.refuses("ct scan.npy -o x.npy --source-distance 40", "scan.npy", "--size")
    command.refuses("ct scan.npy -o x.npy --size 30000 --memory 1G", "memory budget")
