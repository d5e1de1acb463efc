import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.io.ground import reproject
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.staging import Staging
from rooftrace.core.io.vector.layers import Area
from rooftrace.core.io.vector.selection import Selection, place_rectangle
from rooftrace.core.methods.network import Network
from rooftrace.core.methods.threshold import GreyThreshold
from rooftrace.core.pipeline.outputs import Destinations
from rooftrace.core.pipeline.run import RasterRequest, open_mask_tracing
from rooftrace.core.settings.shared import MaskReading
from rooftrace.test.support import Log, extract_file
from rooftrace.tools.town import ORIGIN, write_raster

BRIGHT = GreyThreshold(threshold=100, clean_up_m=0)
SCALE = {"black": 0, "white": 255}


def at(*pixels):
    """Map coordinates of (column, row) positions."""
    return np.array(pixels) * (0.5, -0.5) + ORIGIN


def extent(left, top, right, bottom):
    return Selection(tuple(at((left, bottom), (right, top)).ravel().tolist()))


def polygon(*pixels):
    return Selection(area=Area([to_wkb([at(*pixels)])]))


def shapes(*results):
    return sorted(shape.ExportToWkt() for result in results for shape in result.geometries)


@pytest.fixture
def roofs():
    """Houses and large buildings across column 300."""
    image = np.full((300, 700), 40, np.uint8)
    image[10:30, 285:310] = image[10:30, 20:40] = image[10:30, 600:620] = 220
    image[40:61, 290:311] = 220  # Its middle is on the line at 300.5.
    image[70:110, 250:680] = image[120:150, 15:305] = 220
    image[170:180, 200:500] = image[220:230, 240:500] = image[170:230, 490:500] = 220  # Two prongs of one building.
    image[250:290, 280:288] = image[250:258, 280:330] = image[282:290, 280:330] = 220  # Its centroid is outside it.
    return image


HALVES = {
    "extents": (extent(0, 0, 300, 300), extent(300, 0, 700, 300)),
    "through pixels": (extent(0, 0, 300.5, 300), extent(300.5, 0, 700, 300)),
    "areas": (polygon((0, 0), (250, 0), (550, 300), (0, 300)), polygon((250, 0), (700, 0), (700, 300), (550, 300))),
    "along a row": (
        polygon((0, 0), (700, 0), (700, 50.5), (0, 50.5)),
        polygon((0, 50.5), (700, 50.5), (700, 300), (0, 300)),
    ),
}


@pytest.mark.parametrize("name", HALVES)
@pytest.mark.parametrize(("tile_px", "min_area_m2"), [(1024, 10), (64, 10), (128, 1200)])
def test_adjoining_areas_give_each_building_once_and_whole(roofs, tmp_path, name, tile_px, min_area_m2):
    path = write_raster(tmp_path / "a.tif", roofs)
    whole, *halves = (
        extract_file(path, BRIGHT, tmp_path, selection=selection, tile_px=tile_px, min_area_m2=min_area_m2, **SCALE)
        for selection in (None, *HALVES[name])
    )
    assert len(whole.rows) == (8 if min_area_m2 == 10 else 3)
    assert shapes(*halves) == shapes(whole)
    assert not any(row["at_edge"] for half in halves for row in half.rows)


def test_the_mask_shows_the_roofs_that_belong_next_door(roofs, tmp_path):
    part = extract_file(
        write_raster(tmp_path / "a.tif", roofs), BRIGHT, tmp_path, selection=HALVES["extents"][0], **SCALE
    )
    assert sorted(row["area_m2"] for row in part.rows) == [100, 125, 2175]
    assert np.array_equal(part.mask, roofs[:, :300] > 100)


def test_extents_that_adjoin_in_another_crs_share_no_building(tmp_path):
    rows, columns = np.mgrid[:300, :300]
    houses = np.where((rows % 20 < 10) & (columns % 20 < 10), 220, 40).astype(np.uint8)
    path = write_raster(tmp_path / "a.tif", houses)
    crs = gdal.Open(str(path)).GetProjection()
    x, y = reproject(at((150, 150)), crs, "EPSG:3413")[0]  # Polar, and so turned against the image.
    counts = []
    for box in ((x - 200, y - 200, x, y + 200), (x, y - 200, x + 200, y + 200)):
        shape = place_rectangle(box, "EPSG:3413", crs, extent(0, 0, 300, 300).extent)
        selection = Selection(shape.box, extent_shape=shape)
        counts.append(len(extract_file(path, BRIGHT, tmp_path, selection=selection, regularize=False, **SCALE).rows))
    assert sum(counts) == 15**2
    assert min(counts) > 90


def test_a_mask_is_traced_whole(roofs, tmp_path):
    selection = extent(200, 60, 500, 115)
    request = RasterRequest(Source(str(write_raster(tmp_path / "mask.tif", np.uint8(roofs > 100)))), selection)
    with Staging() as staging, open_mask_tracing(request, MaskReading(), Destinations(), staging, Log()) as store:
        assert store.area_m2 == 40 * 430 / 4


def test_the_network_finds_in_two_halves_what_it_finds_in_the_whole(town, tmp_path):
    path = write_raster(tmp_path / "a.tif", town.image[:120, :300].transpose(2, 0, 1))
    whole, *halves = (
        extract_file(path, Network(), tmp_path, selection=selection, regularize=False)
        for selection in (None, extent(0, 0, 110, 120), extent(110, 0, 300, 120))
    )
    assert shapes(*halves) == shapes(whole)
    assert all(half.rows for half in halves)


@pytest.mark.parametrize("tile_px", [32, 1024])
def test_buildings_that_the_edge_of_the_imagery_cuts_are_marked(tmp_path, tile_px):
    image = np.full((100, 140), 40, np.uint8)
    image[:10, 20:40] = image[20:40, 20:41] = image[50:72, 20:110] = image[80:, 60:83] = image[20:40, 60:84] = 220
    image[:, 100:] = image[30, 70] = 0  # A collar, and a lone pixel of no data.
    result = extract_file(
        write_raster(tmp_path / "a.tif", image, nodata=0), BRIGHT, tmp_path, tile_px=tile_px, regularize=False, **SCALE
    )
    marks = {row["area_m2"]: row["at_edge"] for row in result.rows}
    assert marks == {50: True, 105: False, 440: True, 115: True, 119.75: False}
