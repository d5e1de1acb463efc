import numpy as np
import pytest
from osgeo import gdal, osr
from scipy import ndimage

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.settings.shared import Reading
from rooftrace.core.tiles.window import Window

GRIDS = {
    "kept": (32633, (500_000.15, 0.3, 0, 5_000_000.15, 0, -0.3)),
    "finer": (32633, (500_000.02, 0.11, 0, 5_000_000.07, 0, -0.11)),
    "coarser": (32633, (500_000.25, 0.5, 0, 5_000_000.25, 0, -0.5)),
    "oblong": (32633, (500_000, 0.3, 0, 5_000_000, 0, -0.2)),
    "degrees": (4326, (2.31, 2.7e-6, 0, 48.9, 0, -2.7e-6)),
    "mercator": (3857, (-3_600_000.3, 0.2986, 0, -6_000_000.1, 0, -0.2986)),
    "south up": (32633, (500_000.1, 0.3, 0, 5_000_000.1, 0, 0.3)),
    "turned": (32633, (500_000, 0.16, 0.12, 5_000_000, 0.12, -0.16)),
}
PIXELS = np.random.default_rng(0).integers(1, 255, (200, 200), np.uint8)


def opened(path, pixels, epsg, transform, *, top=0, left=0):
    """`pixels`, whose corner is at row `top` and column `left` of the grid that `transform` describes."""
    x, y = gdal.ApplyGeoTransform(transform, left, top)
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *pixels.shape[::-1], 1)
    dataset.SetGeoTransform((x, *transform[1:3], y, *transform[4:]))
    dataset.SetSpatialRef(crs)
    dataset.GetRasterBand(1).SetNoDataValue(0)
    dataset.GetRasterBand(1).WriteArray(pixels)
    del dataset
    return Imagery(Source(str(path)), Reading(), lambda _: 0.3, Feedback(), anchor_px=32)


def both_on_the_ground_of(one, other):
    """The tiles of two images over all of the first. Their grids must differ by whole cells."""
    shift = other.grid.to_pixels(np.array([one.grid.transform[::3]]))[0, ::-1]
    assert shift / 32 == pytest.approx(np.rint(shift / 32), abs=1e-5)
    rows, columns = np.rint(shift).astype(int).tolist()
    common = one.bounds.intersection(other.bounds.shifted(-rows, -columns))
    return one.read(common), other.read(common.shifted(rows, columns))


@pytest.mark.parametrize("name", GRIDS)
def test_a_margin_changes_no_working_pixel(tmp_path, name):
    plain = opened(tmp_path / "a.tif", PIXELS, *GRIDS[name])
    framed = opened(tmp_path / "b.tif", np.pad(PIXELS, ((37, 5), (101, 60))), *GRIDS[name], top=-37, left=-101)
    one, other = both_on_the_ground_of(plain, framed)
    assert np.count_nonzero(one.valid) * 0.3**2 == pytest.approx((200 * plain.raster.grid.pixel_m()) ** 2, rel=0.03)
    assert np.mean(one.valid != other.valid) < 1e-3
    # Turning looks up its weights in steps of 1/32 pixel, and at the rim takes the nearest pixels for what is missing.
    compared = ndimage.binary_erosion(one.valid, iterations=4) if name == "turned" else one.valid
    assert np.percentile(np.abs(one.values - other.values)[:, compared], 99) < 0.05


@pytest.mark.parametrize("name", GRIDS)
def test_a_crop_has_the_working_pixels_of_the_whole(tmp_path, name):
    whole = opened(tmp_path / "a.tif", PIXELS, *GRIDS[name])
    crop = opened(tmp_path / "b.tif", PIXELS[23:180, 41:], *GRIDS[name], top=23, left=41)
    one, other = both_on_the_ground_of(crop, whole)
    assert np.percentile(np.abs(one.values - other.values)[:, one.valid], 85) < 0.05


@pytest.mark.parametrize(("name", "order"), [("kept", 1), ("south up", -1)])
def test_pixels_of_the_right_size_are_not_resampled(tmp_path, name, order):
    imagery = opened(tmp_path / "a.tif", PIXELS, *GRIDS[name])
    tile = imagery.read(imagery.bounds)
    assert np.array_equal(tile.values[0, tile.valid], PIXELS[::order].ravel())
    assert not imagery.read(Window(0, 0, 1, 1)).valid.any()
