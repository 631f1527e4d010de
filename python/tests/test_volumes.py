"""MRC, FITS, Zarr, HDF5 and raw volumes, against their usual libraries."""

import gzip
import io
from pathlib import Path

import h5py
import hdf5plugin
import mrcfile
import numcodecs
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from zarr import codecs

KINDS = ["u1", "i1", "<u2", ">i2", ">u4", "i4", "i8", "u8", "f2", ">f4", "f8", "c8", ">c16", "?"]


def assert_same(found, expected):
    assert found.shape == expected.shape
    assert_allclose(found * 1.0, expected * 1.0, rtol=0, atol=1e-2)


def steps(shape, axis):
    """Constant planes along `axis`, which a solve must keep apart."""
    planes = np.float32([10, 500, 20, 900, 30])[: shape[axis]]
    return np.moveaxis(np.moveaxis(np.ones(shape, "f4"), axis, -1) * planes, -1, axis)


@pytest.mark.parametrize("kind", ["i1", "<i2", ">i2", "u2", "f2", "<f4", ">f4", "c8"])
@pytest.mark.parametrize("shape", [(9, 11), (5, 9, 11), (2, 5, 9, 11)])
def test_mrc_keeps_its_samples_and_its_header(command, values, kind, shape):
    data = values(shape, kind)
    with mrcfile.new("in.mrc", data) as file:
        file.voxel_size, file.header.origin.x = (1.5, 2, 3), 7
        file.set_extended_header(np.arange(12, dtype="u1").view("V12"))
        file.header.exttyp = b"CCP4"
    assert_same(command.read("in.mrc"), data)
    assert command.copy("in.mrc", "out.mrc") == ""
    assert mrcfile.validate("out.mrc", io.StringIO())
    with mrcfile.open("out.mrc") as file:
        assert_same(file.data, data)
        assert (file.voxel_size.item(), file.header.origin.x) == ((1.5, 2, 3), 7)
        assert file.extended_header.tobytes() == bytes(range(12))


def test_mrc_stacks_stay_apart_and_spacing_comes_and_goes(command, values):
    with mrcfile.new("tilts.mrc.gz", steps((5, 8, 9), 0), compression="gzip") as file:
        file.set_image_stack()
    command("denoise tilts.mrc.gz -o out.mrcs --mu 0.001")
    assert_same(mrcfile.read("out.mrcs"), steps((5, 8, 9), 0))
    sizes = {"axes": "ZYX", "spacing": 3, "unit": "nm"}
    tifffile.imwrite("a.tif", values((5, 8, 9)), imagej=True, resolution=(2, 1), metadata=sizes)
    command.copy("a.tif", "a.mrc")
    assert mrcfile.validate("a.mrc", io.StringIO())
    with mrcfile.open("a.mrc") as file:
        assert file.voxel_size.item() == pytest.approx((5, 10, 30)) and file.is_volume()
        assert_same(file.data, values((5, 8, 9)))
    command.copy("a.mrc", "b.ome.tif")
    pixels = tifffile.xml2dict(tifffile.TiffFile("b.ome.tif").ome_metadata)["OME"]["Image"][
        "Pixels"
    ]
    assert pixels["PhysicalSizeZ"] == pytest.approx(0.003)


@pytest.mark.parametrize("kind", ["u1", "i1", "u2", "i2", "u4", "i4", "i8", "f4", "f8"])
@pytest.mark.parametrize("shape", [(30,), (9, 11), (1, 5, 9, 11)])
def test_fits_keeps_its_samples_and_its_cards(command, values, kind, shape):
    data = values(shape, kind)
    fits.PrimaryHDU(data, fits.Header({"OBJECT": "M 31 / it's", "CRVAL1": 10.5})).writeto(
        "in.fits", checksum=True
    )
    assert_same(command.read("in.fits"), data)
    command.copy("in.fits", "out.fits")
    with fits.open("out.fits", checksum=True) as file:
        file.verify("exception")
        assert_same(file[0].data, data)
        assert file[0].data.dtype.name == data.dtype.name
        assert (file[0].header["OBJECT"], file[0].header["CRVAL1"]) == ("M 31 / it's", 10.5)


def test_fits_extensions_scaling_and_blanks_are_kept(command, values):
    stored = values((9, 11), "i2")
    stored[2, 3] = -32768
    science = fits.ImageHDU(stored, name="SCI")
    science.header.update(BSCALE=0.25, BZERO=100.0, BLANK=-32768)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    fits.HDUList(
        [fits.PrimaryHDU(), science, table, fits.ImageHDU(values((4, 5)), name="DQ")]
    ).writeto("in.fits")
    assert "--dataset" in command.copy("in.fits", "out.fits")
    with fits.open("in.fits") as old, fits.open("out.fits") as new:
        assert np.isnan(old[1].data[2, 3]) and new[1].name == "SCI"
        for index in (1, 2, 3):
            assert_array_equal(new[index].data, old[index].data)
        assert_same(command.read("in.fits"), old[1].data)
    assert_same(command.read("in.fits", "--dataset DQ"), values((4, 5)))
    command.refuses("denoise in.fits -o out.npy --dataset ERR", "SCI", "DQ")
    fits.CompImageHDU(stored).writeto("packed.fits")
    command.refuses("denoise packed.fits -o out.npy", "RICE_1")


def test_a_spectral_cube_is_not_smoothed_along_its_wavelengths(command):
    cube = steps((1, 5, 8, 9), 1)
    fits.writeto("in.fits.gz", cube, fits.Header({"CTYPE3": "FREQ", "CTYPE4": "STOKES"}))
    command("denoise in.fits.gz -o out.fits --mu 0.001")
    assert_same(fits.getdata("out.fits"), cube)


BLOSC = [(name, shuffle) for name in ["blosclz", "lz4", "zlib", "zstd"] for shuffle in (0, 1, 2)]
ZARRS = [
    *[(2, {"compressors": numcodecs.Blosc(name, shuffle=shuffle)}) for name, shuffle in BLOSC],
    *[
        (2, {"compressors": codec()})
        for codec in (numcodecs.Zstd, numcodecs.Zlib, numcodecs.GZip, numcodecs.LZ4, numcodecs.LZMA)
    ],
    (
        2,
        {"compressors": None, "order": "F", "chunk_key_encoding": {"name": "v2", "separator": "/"}},
    ),
    (3, {}),
    (
        3,
        {
            "compressors": [codecs.GzipCodec(), codecs.Crc32cCodec()],
            "serializer": codecs.BytesCodec(endian="big"),
        },
    ),
    (
        3,
        {
            "compressors": codecs.BloscCodec(shuffle="bitshuffle"),
            "chunk_key_encoding": {"name": "default", "separator": "."},
        },
    ),
    (
        3,
        {"filters": [codecs.TransposeCodec(order=(1, 2, 0))], "chunk_key_encoding": {"name": "v2"}},
    ),
    (3, {"shards": "start"}),
    (3, {"shards": "end"}),
]


@pytest.mark.parametrize(("version", "options"), ZARRS, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_zarr_is_read_and_written(command, values, version, options, seed):
    random = np.random.default_rng([seed, ZARRS.index((version, options))])
    shape, kind = tuple(random.integers(5, 40, 3).tolist()), random.choice(KINDS)
    chunks = tuple(int(random.integers(3, 5 + side)) for side in shape) if seed else (16, 32, 32)
    # Rows repeat, so that the compressors find matches.
    data = np.ascontiguousarray(values(shape, kind, seed)[:, np.arange(shape[1]) % 3])
    data[: chunks[0], : chunks[1], : chunks[2] * seed] = 1
    if "shards" in options:
        options = {
            "shards": {
                "shape": tuple(2 * side for side in chunks),
                "index_location": options["shards"],
            }
        }
    array = zarr.create_array(
        "in.zarr",
        shape=shape,
        dtype=kind,
        chunks=chunks,
        zarr_format=version,
        fill_value=1,
        attributes={"note": 'NaN \\" µ', "bad": float("nan")},
        **options,
    )
    array[:] = data
    assert_same(command.read("in.zarr"), data)
    command.copy("in.zarr", "out.zarr")
    out = zarr.open_array("out.zarr")
    assert_same(out[:], data)
    assert (out.chunks, out.metadata.zarr_format, out.attrs["note"]) == (
        chunks,
        version,
        array.attrs["note"],
    )


def test_blosc_blocks_far_matches_and_deltas(command, values):
    data = np.tile(values((9001,), "u1"), 80).view("u2")[:-3]
    for name in ["blosclz", "lz4"]:
        compressor = numcodecs.Blosc(name, 9, shuffle=int(name == "lz4"))
        filters = [numcodecs.Delta("u2")] if name == "lz4" else None
        zarr.create_array(
            f"{name}.zarr",
            data=data,
            chunks=data.shape,
            zarr_format=2,
            compressors=compressor,
            filters=filters,
        )
        command.copy(f"{name}.zarr", "out.zarr")
        assert_array_equal(zarr.open_array("out.zarr")[:], data)


def write_ome(path, data, version):
    group = zarr.open_group(path, mode="w", zarr_format=version)
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [
        {"name": name, "type": "space", "unit": unit}
        for name, unit in zip("zyx", ["micrometer", "nanometer", "nanometer"], strict=True)
    ]
    scales = []
    for level in (1, 2):
        group.create_array(f"s{level}", data=data[..., ::level, ::level])
        scale = {"type": "scale", "scale": [1, 1, 1.5, 500 * level, 500 * level]}
        scales.append({"path": f"s{level}", "coordinateTransformations": [scale]})
    notes = {"multiscales": [{"axes": axes, "datasets": scales}], "omero": {"name": "cells"}}
    group.attrs.update(notes if version == 2 else {"ome": notes})


def image_of(path):
    group = zarr.open_group(path)
    notes = group.attrs.get("ome", group.attrs)
    (scale,) = notes["multiscales"][0]["datasets"]
    return group[scale["path"]][:], scale["coordinateTransformations"][0]["scale"], notes


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_gives_its_axes_and_scales(command, values, version):
    data = values((2, 3, 4, 10, 12), "u2")
    write_ome("in.zarr", data, version)
    assert (
        "other arrays, scales" in command("denoise in.zarr -o out.zarr --mu 0.0005")["warnings"][0]
    )
    out, scale, notes = image_of("out.zarr")
    assert scale == [1, 1, 1.5, 500, 500] and notes["omero"] == {"name": "cells"}
    np.save("last.npy", data[1])
    command("denoise last.npy -o last.npy --mu 0.0005 --channel-axis 0 --spacing 3,1,1")
    assert np.abs(np.moveaxis(out[1], 0, -1) - np.load("last.npy")).max() <= 0.51
    for source, options in [("in.zarr", "--dataset s2"), ("in.zarr/s2", "")]:
        assert_same(command.read(source, options), np.moveaxis(data[..., ::2, ::2], 1, -1))

    command.copy("in.zarr", "a.tif")
    command.copy("a.tif", "out.zarr/")
    out, scale, notes = image_of("out.zarr")
    assert_array_equal(out, data)
    assert (
        scale == [1, 1, 1.5, 0.5, 0.5]
        and notes["multiscales"][0]["axes"][2]["unit"] == "micrometer"
    )


def test_zarr_groups_are_listed_and_never_overwritten(command, values):
    group = zarr.open_group("in.zarr")
    group.create_array("raw/data", data=steps((8, 5, 9), 1), dimension_names=["y", "band", "x"])
    group.create_array("dark", data=values((4, 5)))
    command.refuses("denoise in.zarr -o out.zarr", "dark (4×5)", "raw/data", "--dataset")
    command("denoise in.zarr -o out.zarr --dataset /raw/data --mu 0.001")
    assert_same(zarr.open_array("out.zarr")[:], steps((8, 5, 9), 1))
    command.refuses("denoise out.zarr -o in.zarr", "would be lost")
    Path("mine.zarr").mkdir()
    Path("mine.zarr/thesis.txt").write_text("mine")
    command.refuses("denoise out.zarr -o mine.zarr", "no Zarr store")
    write_ome("ome.zarr", values((1, 1, 2, 4, 4)), 2)
    notes = Path("ome.zarr/.zattrs")
    notes.write_text(notes.read_text().replace('"s1"', '"../out.zarr"'))
    command.refuses("denoise ome.zarr -o out.npy", "outside its folder")


FILTERS = [
    {},
    {"chunks": True},
    {"chunks": True, "compression": "gzip", "shuffle": True, "fletcher32": True},
    {"chunks": True, "compression": "lzf", "maxshape": (None, None, None)},
    *[
        {"chunks": True, **plugin}
        for plugin in [
            hdf5plugin.Blosc(),
            hdf5plugin.Zstd(),
            hdf5plugin.LZ4(),
            hdf5plugin.Bitshuffle(),
            hdf5plugin.Bitshuffle(cname="none"),
        ]
    ],
]


@pytest.mark.parametrize("options", FILTERS, ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_hdf5_is_read(command, values, options, seed):
    random = np.random.default_rng([seed, FILTERS.index(options)])
    shape, kind = tuple(random.integers(5, 40, 3).tolist()), random.choice(KINDS)
    data = np.ascontiguousarray(values(shape, kind, seed)[:, np.arange(shape[1]) % 3])
    if options:
        options = {**options, "chunks": tuple(int(random.integers(3, side)) for side in shape)}
    with h5py.File(
        "in.h5", "w", libver=["earliest", "latest"][seed % 2], userblock_size=512 * (seed == 3)
    ) as file:
        file["entry/title"] = "a scan"
        array = file.create_dataset(
            "entry/data", shape, kind, fillvalue=np.ones((), kind), **options
        )
        array[:-4], data[-4:] = data[:-4], 1
    assert_same(command.read("in.h5"), data)


def test_hdf5_arrays_are_listed_and_links_stay_in_the_folder(command, values):
    Path("scan").mkdir()
    data = values((3, 400, 700), "u2")
    for name in ["outside.h5", "scan/frames.h5"]:
        with h5py.File(name, "w") as file:
            file["data"] = data
    with h5py.File("scan/master.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = (
            h5py.ExternalLink("frames.h5", "data"),
            np.arange(3.0),
        )
        file["exchange/again"] = file["exchange"]
        file["bands"] = steps((8, 5, 9), 1)
        file["bands"].dims[1].label = "channel"
    command.refuses(
        "denoise scan/master.h5 -o out.npy", "exchange/data (3×400×700)", "exchange/theta (3)"
    )
    assert_same(command.read("scan/master.h5", "--dataset /exchange/data"), data)
    command("denoise scan/master.h5 -o out.npy --dataset bands --mu 0.001")
    assert_same(np.load("out.npy"), steps((8, 9, 5), 2))
    with h5py.File("scan/other.h5", "w") as file:
        file["data"] = h5py.ExternalLink("../outside.h5", "data")
        layout = h5py.VirtualLayout(data.shape, "u2")
        layout[:] = h5py.VirtualSource("frames.h5", "data", data.shape)
        file.create_virtual_dataset("virtual", layout)
    command.refuses("denoise scan/other.h5 -o out.npy --dataset data", "outside its folder")
    command.refuses("denoise scan/other.h5 -o out.npy --dataset virtual", "virtual dataset")


@pytest.mark.parametrize(
    ("name", "kind"),
    [("u8", "u1"), ("u16be", ">u2"), ("int32", "<i4"), ("f16le", "<f2"), ("f64be", ">f8")],
)
def test_raw_samples_need_their_shape_and_type(command, values, name, kind):
    data = values((5, 6, 7), kind)
    if data.dtype.kind != "f":
        data.view("u1").flat[:2] = list(b"BM")
    data.tofile("in.vol")
    assert_allclose(command.read("in.vol", f"--raw 5x6x7,{name}"), data, rtol=1e-6, atol=1e-2)
    command.refuses(f"denoise in.vol -o out.npy --raw 5x6x8,{name}", f"it has {data.nbytes} bytes")
    assert command.run("denoise in.vol -o out.npy --raw 5x6x7").returncode == 2


def test_volumes_stream_through_scratch_files(command, values):
    data = values((40, 150, 170), "u2")
    Path("in.npy.gz").write_bytes(
        gzip.compress((np.save(held := io.BytesIO(), data), held.getvalue())[1], 1)
    )
    names = ["in.npy.gz", "a.zarr", "a.mrc", "a.fits", "a.raw"]
    for source, target in zip(names, names[1:], strict=False):
        command.copy(source, target, "--memory 8M")
    assert_array_equal(np.fromfile("a.raw", "u2").reshape(data.shape), data)


def test_hdf5_names_its_axes_and_refuses_what_it_would_misread(command, values):
    with h5py.File("in.h5", "w", libver="latest", userblock_size=4096) as file:
        file["time"], file["heat"] = np.arange(4.0), steps((4, 8, 9), 0)
        file["time"].make_scale()
        file["heat"].dims[0].attach_scale(file["time"])
        file.create_dataset("roomy", data=values((4, 4)), chunks=(2, 2), maxshape=(4, 8))
        narrow = h5py.h5t.STD_I16LE.copy()
        narrow.set_precision(12)
        h5py.h5d.create(file.id, b"narrow", narrow, h5py.h5s.create_simple((4, 4)))
    command("denoise in.h5 -o out.npy --dataset heat --mu 0.001")
    assert_same(np.load("out.npy"), steps((4, 8, 9), 0))
    for name, words in [("roomy", "maxshape"), ("narrow", "padding"), ("haet", "heat (4×8×9)")]:
        command.refuses(f"denoise in.h5 -o out.npy --dataset {name}", words)


@pytest.mark.parametrize("scale", [1, 0.5])
def test_xarrays_marks_and_scaling_are_followed(command, scale):
    data = np.where(np.eye(9), -9999, 40).astype("i2")
    notes = {"_ARRAY_DIMENSIONS": ["lat", "lon"], "scale_factor": scale}
    zarr.create_array("in.zarr", data=data, fill_value=-9999, zarr_format=2, attributes=notes)
    command("denoise in.zarr -o out.zarr --mu 0.001")
    assert_same(command.read("out.zarr"), np.where(np.eye(9), np.nan, 40 * scale))
    Path("out.zarr/README").write_text("mine")
    command.refuses("denoise in.zarr -o out.zarr", "would be lost")
