"""`ImageFile`, against the command."""

from pathlib import Path

import numpy as np
import pdhg
import pytest
import tifffile
from numpy.testing import assert_allclose

FILES = Path(__file__).parents[2] / "tests/data/files"


@pytest.mark.parametrize(
    "name", ["ome_series.ome.tif", "alpha_bleeds.tif", "geotiff_mask.tif", "geotiff_complex.tif"]
)
def test_a_file_goes_through_python_as_through_the_command(command, name):
    command(f"denoise {FILES / name} -o theirs.tif --mu 0.01")
    file = pdhg.ImageFile(FILES / name)
    file.save("ours.tif", pdhg.denoise(file.data, mu=0.01, **file.keywords).x)
    with tifffile.TiffFile("ours.tif") as ours, tifffile.TiffFile("theirs.tif") as theirs:
        assert (ours.pages[0].description, len(ours.pages)) == (
            theirs.pages[0].description,
            len(theirs.pages),
        )
        assert_allclose(ours.asarray() * 1.0, theirs.asarray(), atol=1.5)


def test_options_warnings_and_errors_are_the_commands(command):
    np.arange(24, dtype=">u2").tofile("a.vol")
    assert pdhg.ImageFile("a.vol", raw="2x3x4,u16be", channel_axis=0).data[0, 1].tolist() == [1, 13]
    with pytest.warns(UserWarning, match="CMYK"):
        file = pdhg.ImageFile(FILES / "cmyk_to_rgb.tif")
    with pytest.raises(ValueError, match="shape"):
        file.save("out.png", [1, 2])
    with pytest.raises(OSError, match="no such file"):
        pdhg.ImageFile("absent.tif")
