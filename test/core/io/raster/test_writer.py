import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core.errors import OutputError
from rooftrace.core.io.grid import Grid
from rooftrace.core.io.raster.writer import raster_writer
from rooftrace.test.support import read_raster

COLOURS = np.random.default_rng(0).integers(0, 255, (256, 256, 3), np.uint8)


def write(path, values, skew=0.0):
    grid = Grid((5e5, 0.3, skew, 5e6, skew, -0.3), values.shape[:2], "EPSG:32633")
    with raster_writer(str(path), grid, values.dtype.name, band_names=[""] * values.shape[2]) as write_block:
        write_block(grid.bounds, values)


@pytest.mark.parametrize("ending", ["tif", "img", "png", "gpkg"])
def test_no_format_changes_the_values(ending, tmp_path):
    write(tmp_path / f"a.{ending}", COLOURS)
    assert np.array_equal(read_raster(tmp_path / f"a.{ending}")[:3], COLOURS.transpose(2, 0, 1))


@pytest.mark.parametrize(
    ("name", "dtype", "skew"), [("a.sdat", "uint8", 0.1), ("a.gpkg", "int32", 0), ("a.png", "float32", 0)]
)
def test_a_format_that_cannot_hold_the_raster_points_to_geotiff(name, dtype, skew, tmp_path):
    with pytest.raises(OutputError, match=r"End its name in \.tif"):
        write(tmp_path / name, COLOURS[..., :1].astype(dtype), skew)


def test_a_geopackage_keeps_the_feet_of_a_crs_without_a_code(tmp_path):
    grid = Grid((1640400, 1, 0, 16404100, 0, -1), (256, 256), "+proj=utm +zone=31 +datum=WGS84 +units=us-ft")
    with raster_writer(str(tmp_path / "a.gpkg"), grid, "uint8") as write_block:
        write_block(grid.bounds, COLOURS[..., 0])
    dataset = gdal.Open(str(tmp_path / "a.gpkg"))
    assert dataset.GetSpatialRef().GetLinearUnits() == pytest.approx(0.3048, abs=1e-4)
