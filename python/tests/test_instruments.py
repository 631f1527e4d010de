"""TIFF, NIfTI and folders as instruments lay them out. `tests/data/files` has one of each fault."""

import csv
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms

FILES = Path(__file__).parents[2] / "tests/data/files"
CASES = {row["name"]: row["command"] for row in csv.DictReader((FILES / "cases.csv").open())}


@pytest.fixture
def case(command):
    """Runs a case, and returns what it printed."""

    def run(name):
        shutil.copytree(FILES, ".", dirs_exist_ok=True)
        ran = command.run(f"{CASES[name]} --device cpu")
        assert ran.returncode in (0, 3), ran.stderr
        return ran.stderr

    return run


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, line in CASES.items()
        if "out.npy" in line and name not in ("tiff_lab", "tiff_deep_jpeg")
    ],
)
def test_the_pixels_are_right(case, name):
    case(name)
    out = np.load("out.npy")
    parts = np.stack([out.real, out.imag], -1) if np.iscomplexobj(out) else out
    assert_allclose(parts, np.load(f"{name}.expected.npy"), atol=1e-3, strict=True)


def test_lab_is_converted_as_little_cms_does_without_its_table(case):
    assert "Lab" in case("tiff_lab")
    spaces = [ImageCms.createProfile(name) for name in ("LAB", "sRGB")]
    exact = ImageCms.buildTransform(*spaces, "LAB", "RGB", flags=ImageCms.Flags.NOOPTIMIZE)
    assert_allclose(np.load("out.npy"), exact.apply(Image.open("tiff_lab.tif")), atol=1.001)


def test_what_is_not_decoded_is_named(command, values):
    command.refuses(f"denoise {FILES}/tiff_deep_jpeg.tif -o out.npy", "12-bit lossy JPEG")
    tifffile.imwrite("a.tif", values((16, 16)), compression="jpegxl")
    command.refuses("denoise a.tif -o out.npy", "JPEG XL")
    Image.fromarray(values((16, 16))).save("a.jp2")
    command.refuses("denoise a.jp2 -o out.npy", "JPEG 2000")


def tag(code):
    return tifffile.TiffFile("out.tif").pages[0].tags[code].value


def ome():
    return tifffile.TiffFile("out.ome.tif")


OUTPUTS = {
    "ome_points_at_input": lambda: (
        ome().asarray().std() < 0.5 * tifffile.imread("ome_points_at_input.ome.tif").std()
    ),
    "ome_series": lambda: (
        "DAPI" in ome().ome_metadata
        and all(
            (ome().asarray(series=at) == tifffile.imread("ome_series.ome.tif", series=at)).all()
            for at in (0, 1)
        )
    ),
    "ome_lost": lambda: (
        "sample 7" in ome().ome_metadata
        and (ome().asarray() == np.load("ome_lost.expected.npy")).all()
    ),
    "spacing_lost": lambda: (
        tifffile.TiffFile("out.tif").imagej_metadata["spacing"]
        == pytest.approx(nibabel.load("spacing_lost.nii").header.get_zooms()[2])
    ),
    "nifti_units": lambda: "spacing=20\nunit=micron" in tag(270),
    "exif_lost": lambda: (
        tag(34665)["ISOSpeedRatings"] == 3200 and tag(34853)["GPSLatitudeRef"] == "N"
    ),
    "xmp_lost": lambda: Image.open("out.jpg").info["xmp"] == Image.open("xmp_lost.jpg").info["xmp"],
    "imagej_lut_lost": lambda: (
        tag(262) == 3
        and (tag(320) == tifffile.TiffFile("imagej_lut_lost.tif").pages[0].colormap).all()
    ),
    "tiff_uncompressed": lambda: (
        (tag(259), tag(322)) == (8, 32)
        and (tifffile.imread("out.tif") == tifffile.imread("tiff_uncompressed.tif")).all()
    ),
    "geotiff_stale_statistics": lambda: "STATISTICS" not in tag(42112),
    "alpha_bleeds": lambda: (
        tifffile.imread("out.tif") == tifffile.imread("alpha_bleeds.tif")
    ).all(),
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_the_output_keeps_what_the_input_said(case, name):
    case(name)
    assert OUTPUTS[name]()


def test_conversions_get_a_warning(case):
    assert "CMYK" in case("cmyk_to_rgb") and "first frame" in case("webp_animation")


@pytest.mark.parametrize(
    "name",
    [
        "ome_tiffdata.ome.tif",
        "ome_multifile.ome.tif",
        "ome_palette.ome.tif",
        "imagej_inverted_lut.tif",
        "imagej_order.tif",
        "imagej_lut_stack.tif",
        "tifffile_truncated.tif",
        "tifffile_yxc.tif",
        "tifffile_spectral_axis.tif",
        "tiff_alpha_not_last.tif",
        "geotiff_complex.tif",
        "geotiff_mask.tif",
        "tiff_volumetric.tif",
        "metamorph_stk.stk",
    ],
)
def test_tifffile_sees_the_same_in_an_output_as_in_its_input(command, name):
    command.copy(FILES / name, "out.tif")
    with tifffile.TiffFile(FILES / name) as old, tifffile.TiffFile("out.tif") as new:
        assert len(new.series) == len(old.series)
        for before, after in zip(old.series, new.series, strict=True):
            assert_array_equal(after.asarray(), before.asarray(), strict=True)
            assert after.keyframe.photometric == before.keyframe.photometric
            assert after.keyframe.extrasamples == before.keyframe.extrasamples


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("u2", {"compression": "jpeg", "compressionargs": {"lossless": True, "bitspersample": 16}}),
        ("u2", {"compression": "jpeg2000", "compressionargs": {"reversible": True}}),
        (
            "i2",
            {"compression": "jpeg2000", "compressionargs": {"reversible": True}, "tile": (16, 16)},
        ),
        ("f4", {"compression": "lerc", "compressionargs": {"compression": "zstd"}}),
        ("c8", {"compression": "zlib", "byteorder": ">"}),
        ("u2", {"volumetric": True, "tile": (2, 16, 16)}),
    ],
    ids=str,
)
def test_further_codings_are_exact(command, values, kind, options):
    data = values((5, 21, 37), kind)
    tifffile.imwrite("in.tif", data, **options)
    assert_allclose(command.read("in.tif"), data, atol=1e-2)


def test_unlike_ome_series_are_named_and_can_be_chosen(command, values):
    small, large = values((2, 8, 9), "u2"), values((5, 10, 12), "u2")
    with tifffile.TiffWriter("in.ome.tif") as file:
        for data, name in [(small, "small"), (large, "größer")]:
            file.write(data, metadata={"axes": "ZYX", "Name": name})
    assert "--dataset" in command.copy("in.ome.tif", "out.ome.tif")
    assert_array_equal(ome().asarray(), small)
    command.copy("in.ome.tif", "out.ome.tif", "--dataset 1")
    assert_array_equal(ome().asarray(), large)
    assert [series.name for series in ome().series] == ["größer"]


def test_a_lifetime_folded_into_z_is_no_depth(command):
    data = np.ones((2, 5, 8, 9), "u2") * np.array([10, 500, 20, 900, 30], "u2")[:, None, None]
    tifffile.imwrite("in.ome.tif", data, metadata={"axes": "ZHYX"})
    command("denoise in.ome.tif -o out.ome.tif --mu 0.001")
    assert_array_equal(ome().asarray(), data)


@pytest.mark.parametrize("link", [False, True])
def test_a_file_may_name_others_only_within_its_folder(command, link):
    Path("set").mkdir()
    shutil.copy(FILES / "ome_multifile_c1.ome.tif", "ome_multifile.ome.tif")
    old = (FILES / "ome_multifile.ome.tif").read_bytes()
    Path("set/a.tif").write_bytes(
        old if link else old.replace(b"ome_multifile_c1", b"../ome_multifile")
    )
    Path("set/ome_multifile_c1.ome.tif").symlink_to("../ome_multifile.ome.tif")
    command.refuses("denoise set/a.tif -o out.npy", "outside its folder")


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_the_channel_axis_counts_in_the_files_own_order(command, axis):
    data = np.moveaxis(
        np.ones((5, 8, 9), "f4") * np.float32([10, 500, 20, 900, 30])[:, None, None], 0, axis
    )
    tifffile.imwrite("a.tif", data)
    nibabel.Nifti1Image(data, np.eye(4)).to_filename("a.nii")
    for name, read in [
        ("a.tif", tifffile.imread),
        ("a.nii", lambda name: nibabel.load(name).get_fdata()),
    ]:
        command(f"denoise {name} -o out_{name} --mu 0.001 --channel-axis {axis}")
        assert_allclose(read(f"out_{name}"), data, atol=1e-3)


def test_each_slice_of_a_folder_has_its_own_scaling(command, values):
    Path("in").mkdir()
    for index in range(3):
        image = nibabel.Nifti1Image(values((9, 8), "i2"), np.eye(4))
        image.header.set_slope_inter(index + 1, -1024)
        image.to_filename(f"in/{index}.nii")
    assert_allclose(
        command.read("in"),
        [values((9, 8), "i2").T * slope - 1024.0 for slope in (1, 2, 3)],
        atol=1e-2,
    )


def test_a_folder_of_channels_and_times_comes_back_under_its_names(command, values):
    data = values((2, 3, 2, 8, 9), "u2")
    Path("in").mkdir()
    names = {at: "img_channel{}_z{}_time{}.tif".format(*at) for at in np.ndindex(2, 3, 2)}
    for at, name in names.items():
        tifffile.imwrite(f"in/{name}", data[at])
    assert_allclose(command.read("in"), data.transpose(2, 1, 3, 4, 0), atol=1e-2)
    command.copy("in", "out/")
    assert all((tifffile.imread(f"out/{name}") == data[at]).all() for at, name in names.items())


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair, nibabel.AnalyzeImage])
@pytest.mark.parametrize("name", ["a.hdr", "a.img", "a.img.gz"])
def test_a_pair_of_files_is_read_by_either_name(command, values, kind, name):
    data = values((5, 6, 7), "i2")
    kind(data, np.diag([1, 2, 3, 1])).to_filename(name)
    command.copy(name, "out.nii")
    assert_array_equal(nibabel.load("out.nii").dataobj, data)
    assert nibabel.load("out.nii").header.get_zooms() == (1, 2, 3)


@pytest.mark.parametrize("kind", ["u2", "f8", "i8"])
def test_the_spacing_goes_through_tiff_in_any_type(command, values, kind):
    image = nibabel.Nifti1Image(values((5, 6, 7), kind), np.diag([0.5, 2, 20, 1]), dtype=kind)
    image.header.set_xyzt_units("micron")
    image.to_filename("a.nii")
    command.copy("a.nii", "a.tif")
    command.copy("a.tif", "b.nii")
    header = nibabel.load("b.nii").header
    assert header.get_zooms() == (0.5, 2, 20) and header.get_xyzt_units()[0] == "micron"


def test_undeclared_nan_is_filled_with_a_warning(command):
    np.save("a.npy", np.where(np.eye(9), np.nan, 5.0))
    assert "9 of its samples" in command.copy("a.npy", "out.npy")
    assert_allclose(np.load("out.npy"), 5)


def test_pages_have_their_own_palettes_and_marks_become_masks(command, values):
    pages = [Image.fromarray(values((9, 8, 3), seed=seed)).quantize(16) for seed in (0, 1)]
    pages[0].save("in.tif", save_all=True, append_images=pages[1:])
    assert_allclose(command.read("in.tif"), [page.convert("RGB") for page in pages], atol=1e-2)
    pages[0].save("in.tif", tiffinfo={42113: "3"})
    command.copy("in.tif", "out.tif")
    assert_array_equal(np.isnan(command.read("out.tif")[..., 0]), np.array(pages[0]) == 3)


def test_tifffiles_own_layouts_are_followed(command, values):
    data = values((4, 8, 9), "u2")
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": {"axes": "ZYX"}}
    tifffile.imwrite("in.tif", data, compression="packbits", predictor=True, **options)
    assert_allclose(command.read("in.tif"), data, atol=1e-2)
    tifffile.imwrite("in.tif", data[None], photometric="minisblack")
    assert command.read("in.tif", "--channel-axis 1 --reference in.tif").shape == (8, 9, 4)


def test_slices_keep_their_own_tags_and_may_be_wholly_transparent(command, values):
    Path("in").mkdir()
    for index in range(3):
        data = values((9, 8, 4)) * np.uint8([1, 1, 1, index > 0])
        tifffile.imwrite(f"in/t{index}.tif", data, datetime=f"2020:01:0{index + 1} 00:00:00")
    command("denoise in -o out/")
    assert tifffile.TiffFile("out/t2.tif").pages[0].datetime.day == 3
