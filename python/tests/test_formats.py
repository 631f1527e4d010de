"""The command against files that other libraries write and read."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps
from skimage import metrics

KEEP = "--mu 1e9 --device cpu"


TIFFS = [
    *[(kind, {}) for kind in ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]],
    *[("u2", {"compression": name}) for name in ["zlib", "lzw", "packbits", "zstd", "lzma"]],
    *[
        (kind, {"compression": "zlib", "predictor": True})
        for kind in ["u1", "i2", "u4", "f2", "f4", "f8"]
    ],
    ("f4", {"compression": "lzw", "predictor": True, "byteorder": ">", "tile": (16, 32)}),
    ("i2", {"compression": "lzw", "predictor": True, "byteorder": ">", "rowsperstrip": 5}),
    ("u2", {"bigtiff": True, "byteorder": ">"}),
]


@pytest.mark.parametrize(("kind", "options"), TIFFS, ids=str)
@pytest.mark.parametrize("layout", ["grey", "stack", "contig", "separate"])
def test_tiff_samples_come_back_exactly(command, values, kind, options, layout):
    shape = {"grey": (21, 37), "stack": (5, 21, 37)}.get(layout, (21, 37, 3))
    data = values(shape, kind)
    colour = {"photometric": "rgb", "planarconfig": layout} if shape[-1] == 3 else {}
    stored = np.moveaxis(data, -1, 0) if layout == "separate" else data
    tifffile.imwrite("in.tif", stored, **options, **colour)
    command(f"denoise in.tif -o out.tif {KEEP}")
    out = tifffile.imread("out.tif")
    assert out.dtype == ("f4" if kind == "f2" else kind)
    np.testing.assert_allclose(out.astype(float), data, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("mode", "name", "options"),
    [
        *[(mode, "in.png", {}) for mode in ["1", "L", "LA", "P", "RGB", "RGBA"]],
        *[("1", "in.tif", {"compression": name}) for name in ["raw", "group3", "group4"]],
        *[(mode, "in.tif", {}) for mode in ["P", "LA", "RGBA", "CMYK"]],
        *[(mode, "in.tif", {"compression": "jpeg"}) for mode in ["L", "RGB", "YCbCr"]],
        *[(mode, "in.jpg", {"progressive": True}) for mode in ["L", "RGB", "CMYK"]],
        *[(mode, "in.bmp", {}) for mode in ["1", "L", "P", "RGB"]],
        *[(mode, "in.pnm", {}) for mode in ["1", "L", "RGB"]],
        ("P", "in.png", {"transparency": 3, "bits": 8}),
        ("RGBA", "in.webp", {"lossless": True, "exact": True}),
        ("P", "in.gif", {}),
    ],
    ids=str,
)
def test_pictures_look_as_pillow_shows_them(command, mode, name, options):
    y, x = np.indices((24, 40))
    Image.fromarray(np.dstack([5 * x, 9 * y, 3 * (x + y), 255 - 4 * x]).astype("u1")).convert(
        "RGBA" if "A" in mode else "RGB"
    ).convert(mode).save(name, **options)
    command(f"denoise {name} -o out.png {KEEP}")
    shown, out = (np.array(Image.open(path).convert("RGBA"), int) for path in (name, "out.png"))
    lossy = name.endswith("jpg") or options.get("compression") == "jpeg"
    assert np.abs(out - shown).max() <= (4 if lossy else 0)


@pytest.mark.parametrize("name", ["in.jpg", "in.png", "in.tif", "in.webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_as_displayed(command, name, orientation):
    exif, y = Image.Exif(), np.indices((16, 24))
    exif[274] = orientation
    Image.fromarray((9 * y[0] + 4 * y[1]).astype("u1")).save(name, exif=exif, lossless=True)
    command(f"denoise {name} -o out.jpg {KEEP}")
    shown, out = (
        ImageOps.exif_transpose(Image.open(open(path, "rb"))).convert("L")
        for path in (name, "out.jpg")
    )
    assert np.abs(np.array(out, int) - np.array(shown)).max() <= 4


@pytest.mark.parametrize("source", ["png", "jpg", "tif"])
@pytest.mark.parametrize("target", ["png", "jpg", "tif"])
def test_the_colour_profile_and_resolution_are_kept(command, values, source, target):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(values((9, 9, 3))).save(f"in.{source}", icc_profile=profile, dpi=(300, 150))
    command(f"denoise in.{source} -o out.{target} {KEEP}")
    info = Image.open(f"out.{target}").info
    assert info["icc_profile"] == profile
    assert [float(dots) for dots in info["dpi"]] == pytest.approx([300, 150], abs=0.02)


@pytest.mark.parametrize(
    ("flavour", "axes"), [("imagej", "TZCYX"), ("ome", "TZCYX"), ("ome", "CTZYX"), ("ome", "ZTCYX")]
)
def test_hyperstacks_keep_their_axes_and_do_not_mix_time_points(command, values, flavour, axes):
    data, order = values((2, 4, 3, 10, 12), "u2"), ["TZCYX".index(axis) for axis in axes]
    sizes = {"PhysicalSizeZ": 1.5, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
    metadata = {"axes": axes, **(sizes if flavour == "ome" else {"spacing": 1.5, "unit": "um"})}
    tifffile.imwrite(
        "in.tif",
        data.transpose(order),
        resolution=(2, 2),
        metadata=metadata,
        photometric="minisblack",
        **{flavour: True},
    )
    command("denoise in.tif -o out.tif --mu 0.0005")
    with tifffile.TiffFile("out.tif") as file:
        out = file.asarray().transpose([file.series[0].axes.index(axis) for axis in "TZCYX"])
        assert (
            'PhysicalSizeZ="1.5"' in file.ome_metadata
            if flavour == "ome"
            else file.imagej_metadata["spacing"] == 1.5
        )
    np.save("last.npy", data[1])
    command("denoise last.npy -o last.npy --mu 0.0005 --channel-axis 1 --spacing 3,1,1")
    assert np.abs(np.moveaxis(out[1], 1, -1) - np.load("last.npy")).max() <= 0.51


def test_geotiff_keeps_its_place_and_its_no_data_unless_asked(command):
    data = np.full((9, 9), 120, "i2")
    data[4, 4] = -9999
    tags = [
        (33550, "d", 3, (30.0, 30.0, 0.0)),
        (34735, "H", 4, (1, 1, 0, 0)),
        (42113, "s", 0, "-9999"),
    ]
    tifffile.imwrite("in.tif", data, extratags=tags)
    command("denoise in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        np.testing.assert_array_equal(file.asarray(), data)
        assert [file.pages[0].tags[code].value for code, *_ in tags] == [tag[3] for tag in tags]
    command("denoise in.tif -o out.tif --fill-no-data")
    assert (tifffile.imread("out.tif") == 120).all()


@pytest.mark.parametrize("version", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize(
    ("name", "shape", "order"), [("a.nii", (5, 6, 7), ">"), ("a.nii.gz", (5, 6, 7, 2), "<")]
)
def test_nifti_keeps_its_header_and_uses_its_spacing_and_scaling(
    command, values, version, name, shape, order
):
    image = version(
        values(shape, "i2"), np.diag([0.5, 1, 2, 1]), version.header_class(endianness=order)
    )
    image.set_data_dtype("i2")
    image.header.set_slope_inter(0.25, 10)
    image.to_filename(name)
    command(f"denoise {name} -o out_{name} --mu 0.002")
    before, after = nibabel.load(name), nibabel.load(f"out_{name}")
    assert (after.affine == before.affine).all() and after.get_data_dtype().name == "int16"
    np.save("a.npy", before.get_fdata().reshape(5, 6, 7, -1)[..., 0])
    command("denoise a.npy -o a.npy --mu 0.002 --spacing 1,2,4")
    assert np.abs(after.get_fdata().reshape(5, 6, 7, -1)[..., 0] - np.load("a.npy")).max() < 0.2


@pytest.mark.parametrize("kind", ["?", "u1", ">u2", "i8", ">f2", "f4", ">f8", np.longdouble])
@pytest.mark.parametrize("order", "CF")
def test_npy_of_any_type_and_order_comes_back_as_float32(command, values, kind, order):
    data = np.array(values((5, 6, 7), kind), order=order)
    np.save("in.npy", data)
    command(f"denoise in.npy -o out.npy {KEEP}")
    np.testing.assert_allclose(np.load("out.npy"), data.astype("f4"), atol=1e-6, strict=True)


def test_psnr_and_ssim_are_scikit_images(command, noisy):
    clean = noisy(30, 31, 3).astype("u1")
    Image.fromarray(clean).save("clean.png")
    report = command("denoise clean.png -o out.png --mu 0.05 --reference clean.png")
    out = np.array(Image.open("out.png"))
    assert report["psnr"] == pytest.approx(metrics.peak_signal_noise_ratio(clean, out))
    assert report["ssim"] == pytest.approx(
        metrics.structural_similarity(clean, out, channel_axis=2)
    )


@pytest.mark.parametrize("shape", [(56, 9), (57, 200, 3), (523, 41, 3)])
def test_a_jpeg_is_the_same_whatever_the_threads_that_encode_its_strips(command, shape):
    y, x = np.indices(shape)[:2]
    smooth = (128 + 100 * np.sin(y / 17) * np.cos(x / 11)).astype("u1")
    Image.fromarray(smooth).save("in.png")
    command.copy("in.png", "one.jpg", "--threads 1")
    command.copy("in.png", "many.jpg", "--threads 3")
    assert Path("one.jpg").read_bytes() == Path("many.jpg").read_bytes()
    for read in (np.array(Image.open("one.jpg")), command.read("one.jpg")):
        assert np.abs(read.astype(int) - smooth).max() <= 3
