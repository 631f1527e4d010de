"""DICOM, against pydicom and the samples that come with it."""

from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose
from pydicom import uid
from pydicom.encaps import encapsulate
from pydicom.pixels import apply_color_lut, apply_modality_lut
from scipy.spatial.transform import Rotation

SAMPLES = Path(pydicom.__file__).parent / "data/test_files"
EXACT = """CT_small MR_small MR_small_implicit MR_small_bigendian MR_small_RLE MR_small_padded
    MR_small_jp2klossless ExplVR_BigEnd SC_rgb_rle_2frame SC_rgb_rle_16bit_2frame SC_rgb_small_odd
    SC_rgb_small_odd_big_endian examples_palette examples_overlay image_dfl liver_1frame rtdose
    rtdose_expb rtdose_rle J2K_pixelrep_mismatch""".split()
LOSSY = """SC_rgb_jpeg_dcmtk SC_rgb_dcmtk_+eb+cr SC_jpeg_no_color_transform SC_rgb_jpeg
    SC_rgb_jpeg_app14_dcmd SC_ybr_full_422_uncompressed JPEG2000""".split()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", EXACT + LOSSY)
def test_pydicoms_samples_hold_what_it_reads(command, name):
    file = pydicom.dcmread(SAMPLES / f"{name}.dcm")
    convert = apply_color_lut if "PALETTE" in file.PhotometricInterpretation else apply_modality_lut
    expected = convert(file.pixel_array, file) * float(file.get("DoseGridScaling", 1))
    found = command.read(file.filename)
    assert found.shape == expected.shape
    assert_allclose(found, expected, rtol=1e-6, atol=3.01 if name in LOSSY else 1e-2)


def test_what_is_not_decoded_is_named(command):
    for name, words in [
        ("MR_small_jpeg_ls_lossless", "JPEG-LS"),
        ("JPGExtended", "12-bit"),
        ("rtplan", "without pixels"),
        ("MR_truncated", "cut short"),
    ]:
        command.refuses(f"denoise {SAMPLES}/{name}.dcm -o out.npy", words)


def picture(data, bits=None, **elements):
    file = pydicom.Dataset()
    file.SOPClassUID, file.SeriesInstanceUID, file.SeriesNumber = uid.CTImageStorage, "1.2.3", 3
    file.set_pixel_data(data, "MONOCHROME2", bits or 8 * data.itemsize)
    file.update(elements)
    return file


def save(file, name):
    file.save_as(name, enforce_file_format=True)


@pytest.mark.parametrize("predictor", range(1, 8))
@pytest.mark.parametrize(("kind", "bits"), [("u1", 8), ("u2", 16), ("i2", 16), ("i2", 12)])
def test_lossless_jpeg_is_exact_in_any_fragments(command, values, kind, bits, predictor):
    data = values((3, 20, 21), kind) // (8 if bits == 12 else 1)
    file = picture(data, bits)
    stored = data.view(f"u{data.itemsize}") & (2**bits - 1)
    frames = [
        imagecodecs.jpeg8_encode(frame, lossless=True, predictor=predictor, bitspersample=bits)
        for frame in stored
    ]
    file.PixelData = encapsulate(frames, predictor % 3 + 1, has_bot=predictor > 3)
    file["PixelData"].is_undefined_length = True
    file.file_meta.TransferSyntaxUID = uid.JPEGLossless
    save(file, "in.dcm")
    assert_allclose(command.read("in.dcm"), data, atol=1e-2)


def item(**elements):
    own = pydicom.Dataset()
    own.update(elements)
    return [own]


def texts(numbers):
    return [f"{number:.8f}" for number in numbers]


@pytest.mark.parametrize("enhanced", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_series_is_ordered_rescaled_and_placed(command, values, seed, enhanced):
    random, data = np.random.default_rng(seed), values((5, 8, 9), "i2") // 10
    row, column, normal = Rotation.random(random_state=seed).as_matrix().T
    # The last is from a tilted gantry.
    step, origin = 2.5 * normal + 0.7 * (seed == 3) * column, random.uniform(-90, 90, 3)
    shared = {"ImageOrientationPatient": texts([*row, *column]), "PixelSpacing": [0.5, 0.8]}
    order, slopes = random.permutation(5), 1 + np.arange(5) * (seed % 2)
    own = [
        {
            "ImagePositionPatient": texts(origin + z * step),
            "RescaleSlope": int(slopes[z]),
            "RescaleIntercept": -1024,
        }
        for z in order
    ]
    Path("in").mkdir()
    if enhanced:
        file = picture(data[order])
        file.SharedFunctionalGroupsSequence = item(
            PlaneOrientationSequence=item(**shared), PixelMeasuresSequence=item(**shared)
        )
        file.PerFrameFunctionalGroupsSequence = [
            item(PlanePositionSequence=item(**each), PixelValueTransformationSequence=item(**each))[
                0
            ]
            for each in own
        ]
        file.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
        save(file, "in/all")
    for index, z in enumerate([] if enhanced else order):
        save(picture(data[z], InstanceNumber=index, **shared, **own[index]), f"in/IM{index}")
    command.copy("in", "out.nii.gz")
    out = nibabel.load("out.nii.gz")
    assert_allclose(out.get_fdata().T, data * slopes[:, None, None] - 1024, atol=1e-2)
    affine = np.diag([-1, -1, 1]) @ np.column_stack([0.8 * row, 0.5 * column, step, origin])
    assert_allclose(out.affine[:3], affine, atol=1e-4)
    assert out.header.get_zooms() == pytest.approx((0.8, 0.5, 2.5))
    assert out.header["qform_code"] == (seed != 3)
    if seed != 3:
        assert_allclose(out.get_qform()[:3], affine, atol=1e-3)


def test_series_are_listed_repeats_are_time_and_gaps_are_noticed(command, values):
    data = values((2, 4, 8, 9), "u2")
    Path("in/deeper").mkdir(parents=True)
    for time, z in np.ndindex(2, 4):
        place = {"ImagePositionPatient": [0, 0, z], "ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}
        save(picture(data[time, z], InstanceNumber=4 * time + z, **place), f"in/{z}{1 - time}.dcm")
    save(
        picture(data[0, 0], SeriesInstanceUID="1.2.4", SeriesNumber=4, SeriesDescription="scout"),
        "in/deeper/a",
    )
    command.refuses("denoise in -o out.npy", "3 (8×8×9, 1.2.3)", "4 (scout 1×8×9", "--dataset")
    assert_allclose(command.read("in", "--dataset 3"), data, atol=1e-2)
    assert_allclose(command.read("in", "--dataset 1.2.4"), data[0, 0], atol=1e-2)
    Path("in/10.dcm").unlink()
    command.refuses("denoise in -o out.npy --dataset 3", "missing or doubled")
    Path("in/11.dcm").unlink()
    assert "unevenly" in command.copy("in", "out.npy", "--dataset 3")


def test_padding_is_no_data_and_detectors_stay_apart(command):
    data = np.where(np.tri(9, 8), 100, -2000).astype("i2")
    file = picture(data)
    file.add_new("PixelPaddingValue", "SS", -2000)
    save(file, "ct.dcm")
    views = np.ones((2, 8, 9), "u2") * np.uint16([0, 100])[:, None, None]
    save(picture(views, FrameIncrementPointer=[0x00540010, 0x00540020]), "nm.dcm")
    for name, expected in [("ct", data), ("nm", views)]:
        command(f"denoise {name}.dcm -o out.npy --mu 0.001")
        assert_allclose(np.load("out.npy"), expected, atol=1e-2)
