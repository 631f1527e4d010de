"""Deconvolution with no options, and point-spread functions from the optics."""

import warnings

import dask.array as da
import numpy as np
import pdhg
import pytest
import tifffile
from scipy import integrate, ndimage, signal, special

VOXEL = (0.25, 0.11, 0.11)
WIDEFIELD = {"na": 1.3, "emission": "520nm"}
CONFOCAL = {**WIDEFIELD, "excitation": "488nm"}


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def likeness(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


def save(name, stack, voxel=VOXEL):
    metadata = {"axes": "ZYX", "spacing": voxel[0], "unit": "um"}
    tifffile.imwrite(name, stack, imagej=True, resolution=(1 / voxel[2],) * 2, metadata=metadata)


def specimen(shape=(15, 36, 36)):
    """A hollow bead beside a small one."""
    places = np.moveaxis(np.indices(shape), 0, -1) * VOXEL
    hollow, small = (
        np.linalg.norm(places - places[-1, -1, -1] * at, axis=-1)
        for at in ([0.5, 0.42, 0.42], [0.6, 0.8, 0.75])
    )
    return np.exp(-(((hollow - 0.8) / 0.18) ** 2)) + 2 * np.exp(-((small / 0.2) ** 2))


def recorded(truth, kernel, photons, seed=0):
    """The truth and its image, in the units of a camera with a gain of 2 and an offset of 100."""
    light = np.maximum(signal.fftconvolve(truth, kernel, "same"), 0)
    factor = photons / light.max()
    random = np.random.default_rng(seed)
    image = 2 * random.poisson(factor * light) + random.normal(100, 1, light.shape)
    return 100 + 2 * factor * truth, image.round()


def richardson_lucy(image, kernel, truth):
    """The least error of its iterates, for a known offset."""
    counts = np.maximum(image - 100, 0)
    x, errors = np.full_like(counts, counts.mean()), []
    seen = signal.fftconvolve(np.ones_like(x), kernel, "same")
    while len(errors) < 2 or errors[-1] < errors[-2]:
        ratio = counts / np.maximum(signal.fftconvolve(x, kernel, "same"), 1e-9)
        x = x * np.maximum(signal.fftconvolve(ratio, kernel, "same"), 0) / seen
        errors.append(rms(x + 100 - truth))
    return errors[-2]


def test_the_focal_plane_is_airys_pattern_and_the_axis_a_sinc():
    step, na, light = 0.004, 0.3, 0.5
    plane = pdhg.psf((step, step), (1, 601), na=na, emission=light)[0]
    v = 2 * np.pi * na / light * step * np.arange(1, 301)
    assert np.allclose(plane[301:] / plane[300], (2 * special.j1(v) / v) ** 2, atol=1e-3)
    axis = pdhg.psf((0.5, step, step), (61, 1, 1), na=0.1, emission=light).ravel()
    u = 0.5 * np.arange(-30, 31) * (1 - np.sqrt(1 - 0.1**2)) / light
    assert np.allclose(axis / axis.max(), np.sinc(u) ** 2, atol=1e-3)


def test_a_sample_of_another_index_follows_the_integral_of_gibson_and_lanni():
    def intensity(z):
        def ray(rho):
            path = 4 * np.sqrt(1.33**2 - (1.4 * rho) ** 2 + 0j)
            path -= z * np.sqrt(1.515**2 - (1.4 * rho) ** 2)
            return np.exp(2j * np.pi / 0.52 * path) * rho

        return abs(integrate.quad(ray, 0, 1, complex_func=True, points=[0.95], limit=400)[0]) ** 2

    trials = np.arange(4, 6.5, 0.005)
    focus = trials[np.argmax([intensity(z) for z in trials])]
    expected = np.array([intensity(focus + 0.2 * plane) for plane in range(-8, 9)])
    optics = {"na": 1.4, "emission": 520, "medium": 1.33, "depth": "4um"}
    axis = pdhg.psf((0.2, 0.004, 0.004), (17, 1, 1), **optics).ravel()
    assert np.allclose(axis / axis.max(), expected / expected.max(), atol=0.015)


@pytest.mark.parametrize("pinhole", [0.3, 1, 2.5])
def test_a_confocal_is_the_excitation_times_the_emission_through_the_pinhole(pinhole):
    voxel, shape = (0.3, 0.02, 0.02), (5, 121, 121)
    excited, emitted = (pdhg.psf(voxel, shape, na=1.3, emission=light) for light in (488, 520))
    radius = np.hypot(*np.mgrid[-60:61, -60:61])
    disc = np.clip(0.61 * pinhole * 0.52 / 1.3 / 0.02 - radius + 0.5, 0, 1)
    expected = excited * signal.fftconvolve(emitted, disc[None], "same", axes=(1, 2))
    kernel = pdhg.psf(voxel, shape, pinhole=pinhole, **CONFOCAL)
    assert np.allclose(kernel, expected / expected.sum(), atol=0.01 * kernel.max())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--na 1.4 --immersion water", "impossible in an immersion of index 1.333"),
        ("--na 1.6", "impossible"),
        ("--na -1", "no objective"),
        ("--na nan", "no objective"),
        ("--na 1 --emission 520um", "no light"),
        ("--na 1 --medium 0.5", "--medium is a refractive index"),
        ("--na 1 --depth -3um", "--depth"),
        ("--na 1 --pinhole 1", "--excitation"),
        ("--na 1 --excitation 488 --pinhole 50", "Airy units"),
        ("--na 1 --excitation 900", "two photons"),
        ("--na 1 --emission 450,520", "2 wavelengths but the image has 1"),
        ("--na 1 --pixel-size 250,110,110", "in micrometres"),
        ("--optics", "give --na"),
    ],
)
def test_impossible_optics_are_refused(command, options, words):
    save("in.tif", np.ones((4, 8, 8), "u2"))
    emission = "" if "emission" in options else "--emission 520nm"
    command.refuses(f"deblur in.tif -o out.tif {options} {emission}", words)


def test_a_missing_or_coarse_pixel_size_gets_its_message(command, noisy):
    np.save("in.npy", noisy(20, 20))
    line = "deblur in.npy -o out.npy --na 1.3 --emission 520"
    command.refuses(line, "in.npy", "give --pixel-size")
    assert "Nyquist" in command(f"{line} --pixel-size 0.65")["warnings"][0]
    assert command.run(f"{line} --gaussian 1").returncode == 2


def ome(name, data, channels, settings=""):
    """A file with two objectives, of which the second was used."""
    count, depth, height, width = data.shape
    description = f"""<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
    <Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3" Immersion="Air"/>
    <Objective ID="Objective:1" LensNA="1.2" Immersion="Water" NominalMagnification="60"/>
    </Instrument><Image ID="Image:0"><ObjectiveSettings ID="Objective:1" {settings}/>
    <Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="{width}" SizeY="{height}"
    SizeZ="{depth}" SizeC="{count}" SizeT="1" PhysicalSizeX="110" PhysicalSizeXUnit="nm"
    PhysicalSizeY="0.11" PhysicalSizeZ="0.25">
    {"".join(f'<Channel ID="Channel:0:{n}" {own}/>' for n, own in enumerate(channels))}
    <TiffData/></Pixels></Image></OME>"""
    tifffile.imwrite(name, data, description=description, metadata=None, photometric="minisblack")


def test_the_optics_come_from_ome_metadata_and_options_replace_them(command, values):
    data = values((2, 5, 12, 14), "u2")
    lights = [
        'EmissionWavelength="460" ExcitationWavelength="405"',
        'EmissionWavelength="0.6" EmissionWavelengthUnit="um" ExcitationWavelength="561"',
    ]
    stated = {"na": 1.2, "emission": [460, 600], "immersion": "water"}
    # A pinhole's size may be that in the image, or that in the sample.
    airy = 1.22 * np.array([0.46, 0.6]) / 1.2
    pinholes = [f'PinholeSize="{size}"' for size in airy * [60 * 0.8, 1.5]]
    for more, settings, optics in [
        (['AcquisitionMode="WideField" PinholeSize="30"'] * 2, "", {}),
        (["", ""], 'RefractiveIndex="1.4"', {"immersion": 1.4}),
        (pinholes, "", {"excitation": [405, 561], "pinhole": [0.8, 1.5]}),
    ]:
        ome("in.ome.tif", data, [f"{a} {b}" for a, b in zip(lights, more, strict=True)], settings)
        expected = pdhg.psf(VOXEL, 7, **{**stated, **optics})
        command("psf in.ome.tif -o psf.npy --optics --size 7")
        assert np.allclose(np.load("psf.npy"), expected, rtol=1e-4)
        file = pdhg.ImageFile("in.ome.tif")
        assert np.allclose(pdhg.psf(file.pixel_size, 7, optics=file.optics), expected, rtol=1e-4)

    line = "deblur in.ome.tif --mu 0.01 --max-iterations 5"
    assert "NA 1.1," in command.run(f"{line} -o a.npy --optics --na 1.1").stderr
    command("psf in.ome.tif -o psf.tif --optics --na 1.1 --size 9,23,27")
    command.run(f"{line} -o b.npy --kernel psf.tif")
    assert likeness(np.load("a.npy"), np.load("b.npy")) > 0.999
    ome("in.ome.tif", data, ['AcquisitionMode="STED"'] * 2)
    command.refuses("deblur in.ome.tif -o out.tif --optics", "STED", "--psf")


def test_a_widefield_stack_needs_only_its_psf_and_the_options_repeat_the_choice(command):
    kernel = pdhg.psf(VOXEL, (15, 35, 35), **WIDEFIELD)
    truth, image = recorded(specimen(), kernel, 1000)
    save("in.tif", image.astype("u2"))
    save("psf.tif", kernel.astype("f4"))
    line = "deblur in.tif --psf psf.tif --device cpu"
    report = command(f"{line} -o chosen.npy")
    x, options = np.load("chosen.npy"), dict(zip(*[iter(report["options"])] * 2, strict=True))
    assert likeness(image, truth) < 0.8 and likeness(x, truth) > 0.97
    assert options["--noise-model"] == "poisson" and report["warnings"] == []
    assert report["gain"] == pytest.approx(2, rel=0.15)
    assert 85 < float(options["--bounds"].rstrip(",")) < 105
    command(f"{line} -o repeated.npy {' '.join(report['options'])}")
    assert np.array_equal(np.load("repeated.npy"), x)


@pytest.mark.parametrize("photons", [30, 300])
def test_a_confocal_stack_is_about_as_good_as_the_best_of_richardson_and_lucy(photons):
    kernel = pdhg.psf(VOXEL, **CONFOCAL)
    truth, image = recorded(specimen(), kernel, photons)
    result = pdhg.deblur(image, pixel_size=VOXEL, **CONFOCAL)
    assert rms(result.x - truth) < 1.05 * richardson_lucy(image, kernel, truth)
    # The weights and the data of the photon model keep the light.
    assert np.sum(result.x - 100) == pytest.approx(np.sum(truth - 100), rel=0.06)


def test_sharp_blocks_get_no_curvature_and_smooth_blobs_get_it():
    random = np.random.default_rng(0)
    blocks = np.kron(300.0 * (random.random((4, 6, 6)) < 0.2), np.ones((6, 8, 8)))
    for truth, curvature in [(blocks, 0), (ndimage.gaussian_filter(blocks, 2.5), 1)]:
        light = ndimage.gaussian_filter(truth, 1.3)
        for image in (random.poisson(light + 1), random.normal(light, 8)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = pdhg.deblur(image, gaussian=1.3, max_iterations=1)
            assert result.options["curvature"] == curvature


def test_every_explicit_option_wins():
    image = recorded(specimen((9, 30, 30)), pdhg.psf(VOXEL, **CONFOCAL), 200)[1]
    given = {"noise_model": "gaussian", "bounds": [None, None], "margin": [0, 1, 2], "curvature": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        keywords = {"pixel_size": VOXEL, "max_iterations": 20, **CONFOCAL}
        chosen = pdhg.deblur(image, **keywords)
        for name, value in given.items():
            own = pdhg.deblur(image, **{name: value}, **keywords)
            assert own.options[name] == value != chosen.options[name]
            assert np.array_equal(pdhg.deblur(image, **own.options, **keywords).x, own.x)
        plain = pdhg.deblur(image, mu=0.1, **keywords)
        assert plain.options == {} and plain.gain is None and plain.x.min() < 99


def test_the_photon_model_states_its_objective():
    random = np.random.default_rng(0)
    clean = ndimage.gaussian_filter(200 * (random.random((48, 48)) < 0.02), 1.5, output=float)
    image = 50 + 3.0 * random.poisson(10 * clean)
    result = pdhg.deblur(image, gaussian=1.5, noise_model="poisson", mu=30, tv="anisotropic")
    counts = (image - result.offset) / result.gain
    fitted = (ndimage.gaussian_filter(result.x.astype(float), 1.5) - result.offset) / result.gain
    lifted = counts.clip(-0.5) + 1
    squares = (fitted - counts - (lifted - 1) / lifted) ** 2 / (lifted + 1)
    variation = sum(np.abs(np.diff(result.x, axis=axis)).sum() for axis in (0, 1))
    assert result.objective == pytest.approx(variation + 15 * squares.sum(), rel=1e-4)
    assert result.gain == pytest.approx(3, rel=0.25) and result.offset == pytest.approx(50, abs=3)
    with pytest.warns(UserWarning, match="does not grow"):
        image = clean + random.normal(0, 1, clean.shape) / (1 + clean)
        pdhg.deblur(image, gaussian=1.5, noise_model="poisson")


@pytest.mark.parametrize("keywords", [{"device": "gpu"}, {"memory": "2M"}, {"chunks": (9, 32, 64)}])
def test_the_choices_are_the_same_on_a_gpu_streamed_and_in_chunks(keywords):
    image = recorded(specimen((9, 96, 64)), pdhg.psf(VOXEL, **CONFOCAL), 200)[1]
    image = np.minimum(image, 400)
    shared = {"gaussian": (0.6, 0.8, 0.8), "max_iterations": 40}
    own = da.from_array(image, keywords.pop("chunks")) if "chunks" in keywords else image
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whole, other = pdhg.deblur(image, **shared), pdhg.deblur(own, **shared, **keywords)
    assert other.options == whole.options and whole.options["margin"] != [0] * 3
    assert other.streamed == ("memory" in keywords or own is not image)
    assert rms(np.asarray(other.x) - whole.x) < 0.02 * rms(whole.x - image)


def test_saturated_samples_are_estimated_and_the_zeros_of_deskewing_stay():
    truth, image = recorded(specimen(), pdhg.psf(VOXEL, **CONFOCAL), 700)
    z, _, x = np.indices(image.shape)
    is_blank = x < z
    spoilt = np.where(is_blank, 0, np.minimum(image, 1023))
    keywords = {"pixel_size": VOXEL, **CONFOCAL}
    with pytest.warns(UserWarning, match="are 0, as after deskewing, and .* are 1023, where"):
        result = pdhg.deblur(spoilt, **keywords)
    error = rms((result.x - truth)[~is_blank])
    assert np.all(result.x[is_blank] == 0) and result.options["clipped"] == "skip"
    assert error < 2.5 * rms((pdhg.deblur(image, **keywords).x - truth)[~is_blank])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        kept = pdhg.deblur(spoilt, clipped="keep", max_iterations=500, **keywords)
    assert error < 0.7 * rms((kept.x - truth)[~is_blank])


def test_counts_on_black_are_measurements_and_give_no_checkerboard():
    z, y, x = np.mgrid[:12, :48, :48]
    balls = sum(
        (2 * z - 12) ** 2 + (y - a) ** 2 + (x - b) ** 2 < 36 for a, b in [(14, 15), (33, 31)]
    )
    truth, widths = ndimage.gaussian_filter(2500.0 * balls, 0.5), (0.7, 0.9, 0.9)
    image = 10 * np.random.default_rng(0).poisson(ndimage.gaussian_filter(truth, widths) / 10)
    result = pdhg.deblur(image, gaussian=widths)
    assert result.warnings == [] and "clipped" not in result.options and result.x.min() == 0
    assert rms(result.x - truth) < 0.7 * rms(image - truth)


def test_saturated_spots_in_a_picture_do_not_ring():
    random = np.random.default_rng(0)
    cells = ndimage.gaussian_filter(random.normal(size=(128, 128)), 5) > 0.02
    truth, spots = 400 + ndimage.gaussian_filter(600.0 * cells, 0.7), np.zeros((128, 128))
    spots[[30, 64, 100], [90, 40, 80]] = 1.5e6
    image = ndimage.gaussian_filter(truth + spots, 2) + random.normal(0, 15, truth.shape)
    with pytest.warns(UserWarning, match="saturates"):
        result = pdhg.deblur(np.minimum(image, 4095).round(), gaussian=2)
    around = ndimage.distance_transform_edt(spots == 0) > 8
    assert rms((result.x - truth)[around]) < 0.7 * rms((image - truth)[around])
    assert not any("too wide" in warning or "hot" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_a_blur_that_is_too_wide_gets_a_warning_and_a_tame_result(seed):
    random = np.random.default_rng(seed)
    tiles = np.kron(random.uniform(10, 245, (12, 12)), np.ones((8, 8)))
    image = (ndimage.gaussian_filter(tiles, 1) + random.normal(0, 1, tiles.shape)).round()
    with pytest.warns(UserWarning, match="too wide"):
        result = pdhg.deblur(image, gaussian=3)
    assert result.x.min() > -130 and result.x.max() < 385


def test_small_residuals_with_a_loose_gap_are_no_convergence():
    random = np.random.default_rng(0)
    image = ndimage.gaussian_filter(255.0 * (random.random((40, 40)) < 0.5), 0.7)
    kernel = random.random((7, 7)) + np.outer(*[signal.windows.gaussian(7, 1.5)] * 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for mu in (1e2, 1e4, 1e6):
            result = pdhg.deblur(image, kernel / kernel.sum(), mu=mu, max_iterations=5000)
            assert result.status != "converged" or result.gap <= 0.1
