import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from rooftrace.core.errors import InputError
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.raster.masks import Mask
from rooftrace.core.settings.shared import MaskReading
from rooftrace.test.support import Log, iou
from rooftrace.tools.town import write_raster

ROWS, COLUMNS = np.mgrid[:160, :160]
HOUSES = (ROWS % 40 > 20) & (COLUMNS % 40 > 18) & (ROWS % 40 < 38) & (COLUMNS % 40 < 37)
TREES = (ROWS % 40 < 12) & (COLUMNS % 40 < 12)
IDS = ndimage.label(HOUSES)[0]
SOFT = ndimage.gaussian_filter(HOUSES.astype(float), 0.7)
NOISY = np.abs(HOUSES - np.random.default_rng(0).uniform(0, 0.3, HOUSES.shape))


def coloured(classes, *colours):
    return np.uint8(colours)[classes.astype(int)].transpose(2, 0, 1).copy()


def read(path, **reading):
    mask = Mask(Source(str(path)), MaskReading(**reading), log := Log())
    return mask.read(mask.grid.bounds)[0], log


KINDS = {
    "blue on white": (coloured(HOUSES, (255, 255, 255), (0, 0, 255)), False),
    "red on black": (coloured(HOUSES, (0, 0, 0), (128, 0, 0)), False),
    "yellow on purple": (coloured(HOUSES, (68, 1, 84), (253, 231, 37)), False),
    "black on white": (np.uint8(255 * ~HOUSES), True),
    "ISPRS": (coloured(HOUSES + 2 * TREES, (255, 255, 255), (0, 0, 255), (0, 255, 0)), True),
    "1 and 2": (np.uint8(HOUSES + 1), True),
    "255 for unlabelled": (np.uint8(HOUSES + 255 * TREES), True),
    "smoothed": (np.uint8(np.rint(255 * SOFT)), False),
    "smoothed, 0 to 50": (np.uint8(np.rint(50 * SOFT)), True),
    "overshooting": (np.float32(np.where(HOUSES, np.maximum(1, 2 - SOFT), SOFT / 9)), False),
    "per cent": (np.uint8(100 * NOISY), False),
    "0 to 10": (np.float32(10 * NOISY), False),
    "16-bit": (np.uint16(65535 * NOISY), False),
    "logits": (np.float32(12 * NOISY - 6), False),
    "heights": (np.float32(IDS * 1.7), False),
    "black on white, smoothed": (np.uint8(np.rint(255 - 255 * SOFT)), True),
    "per cent, 255 for no data": (np.uint8(np.where(TREES, 255, 100 * NOISY)), True),
    "blue of 16 bits": (np.uint16(65535 * coloured(HOUSES, (0, 0, 0), (0, 0, 1)).astype(int)), True),
    "softmax": (np.float32([1 - NOISY, NOISY]), True),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_shows_the_houses_and_a_guess_is_a_warning(kind, tmp_path):
    values, is_guess = KINDS[kind]
    ids, log = read(write_raster(tmp_path / "a.tif", values))
    assert iou(ids > 0, HOUSES) > 0.98
    assert ids.max() == 1
    assert bool(log.warnings) == is_guess


@pytest.mark.parametrize("values", [np.uint8(255 * HOUSES), KINDS["blue on white"][0], KINDS["red on black"][0]])
def test_the_ringing_of_jpeg_is_no_building(values, tmp_path):
    gdal.Translate(str(tmp_path / "a.jpg"), str(write_raster(tmp_path / "a.tif", values)))
    ids, _ = read(tmp_path / "a.jpg")
    assert iou(ids > 0, HOUSES) > 0.95
    assert ndimage.label(ids)[1] == 16


@pytest.mark.parametrize(
    "values", [np.uint8(IDS * 15 + 15 * HOUSES), coloured(IDS, *(np.arange(17)[:, None] * (15, 7, 3)))]
)
def test_ids_and_a_colour_for_each_building_stay_apart(values, tmp_path):
    ids, log = read(write_raster(tmp_path / "a.tif", values))
    assert np.array_equal(ids > 0, HOUSES)
    assert len(np.unique(ids)) == 17
    assert not log.warnings


def test_land_cover_is_warned_of_until_the_class_is_named(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.uint8(6 * HOUSES + 3 * TREES))
    assert "BUILDING_VALUES" in read(path)[1].warnings[0]
    assert np.array_equal(read(path, building_values="6")[0], HOUSES)
    assert "no such value, but 6, 3, 0" in read(path, building_values="5")[1].warnings[0]
    with pytest.raises(InputError, match="some of 0, 3, 6"):
        read(path, values="classes")
    with pytest.raises(InputError, match="'roofs', which is not understood"):
        read(path, building_values="roofs")
    dataset = gdal.Open(str(path), gdal.GA_Update)
    dataset.GetRasterBand(1).SetCategoryNames(["no building", "", "", "trees", "", "", "Buildings"])
    dataset = None
    assert np.array_equal(read(path)[0], HOUSES)
    assert np.array_equal(read(path, building_values="Trees")[0], TREES)


@pytest.mark.parametrize(
    ("kind", "reading", "expected"),
    [
        ("ISPRS", {"building_values": "0,255,0"}, TREES),
        ("ISPRS", {"building_values": "#00FF00; #0000ff"}, TREES | HOUSES),
        ("black on white", {"values": "mask"}, ~HOUSES),
        ("per cent", {"certain": 255}, np.zeros_like(HOUSES)),
    ],
)
def test_the_user_overrides_the_guess(kind, reading, expected, tmp_path):
    ids, log = read(write_raster(tmp_path / "a.tif", KINDS[kind][0]), **reading)
    assert np.array_equal(ids, expected)
    assert bool(log.warnings) == (not expected.any())


def test_the_blocks_of_a_dense_city_are_not_taken_for_its_ground(tmp_path):
    blocks = (ROWS % 40 > 4) & (COLUMNS % 40 > 4) & ~((abs(ROWS % 40 - 22) < 5) & (abs(COLUMNS % 40 - 22) < 5))
    for values in (np.uint8(blocks), np.float32(ndimage.gaussian_filter(blocks * 1.0, 0.5))):
        assert np.array_equal(read(write_raster(tmp_path / "a.tif", values))[0], blocks)


PHOTOGRAPHS = {
    "colour": lambda image: image,
    "dark colour": lambda image: image // 3,
    "four bands of 11 bits": lambda image: np.uint16(image[[0, 1, 2, 1]]) * 8,
    "grey": lambda image: image[1],
    "grey of 11 bits": lambda image: np.uint16(image[1]) * 8,
    "grey with a wide margin": lambda image: np.pad(image[1], 150),
    "reflectance": lambda image: np.float32(image[1] / 255),
}


@pytest.mark.parametrize("kind", PHOTOGRAPHS)
def test_a_photograph_is_no_mask(kind, town, tmp_path):
    path = write_raster(tmp_path / "a.tif", PHOTOGRAPHS[kind](town.image[..., :3].transpose(2, 0, 1).copy()))
    with pytest.raises(InputError, match="looks like a photograph"):
        read(path)
    assert read(path, values="probability")[0].max() <= 1


def test_faint_probabilities_of_empty_land_are_no_photograph(tmp_path):
    faint = ndimage.gaussian_filter(np.random.default_rng(0).uniform(0, 0.4, HOUSES.shape), 2)
    assert not read(write_raster(tmp_path / "a.tif", np.float32(faint)))[0].any()


@pytest.mark.parametrize(
    ("values", "nodata", "expected"),
    [
        (np.uint8(np.where(HOUSES, 1, 255)), 255, HOUSES | True),
        (np.float32(np.where(HOUSES, IDS, np.nan)), None, HOUSES | True),
        (coloured(HOUSES, (0, 0, 0, 0), (255, 0, 0, 255)), None, HOUSES | True),
        (np.uint8(HOUSES + 255 * TREES), 255, ~TREES),
        (np.uint16(IDS + 65535 * TREES), None, ~TREES),
    ],
)
def test_no_data_is_the_ground_only_where_there_is_no_other(values, nodata, expected, tmp_path):
    mask = Mask(Source(str(write_raster(tmp_path / "a.tif", values, nodata=nodata))), MaskReading(), Log())
    ids, _, valid = mask.read(mask.grid.bounds)
    assert np.array_equal(ids > 0, HOUSES)
    assert np.array_equal(valid, expected)


def test_a_mask_that_control_points_place_is_rectified(tmp_path):
    points = [gdal.GCP(5e5 + y / 2, 5e6 - x / 2, 0, x, y) for x in (0, 160) for y in (0, 160)]
    drawn = HOUSES & (ROWS < 80)
    gdal.Translate(str(tmp_path / "b.tif"), str(write_raster(tmp_path / "a.tif", np.uint8(drawn))), GCPs=points)
    assert np.array_equal(read(tmp_path / "b.tif")[0], drawn.T)


def test_the_land_between_distant_masks_is_not_searched(tmp_path):
    near, far = str(write_raster(tmp_path / "a.tif", np.uint8(HOUSES))), str(tmp_path / "b.tif")
    x, _, _, y, _, _ = gdal.Open(near).GetGeoTransform()
    gdal.Translate(far, near, outputBounds=[x + 15360, y - 15360, x + 15440, y - 15440])
    gdal.BuildVRT(str(tmp_path / "both.vrt"), [near, far])
    mask = Mask(Source(str(tmp_path / "both.vrt")), MaskReading(), Log())
    tiles = list(mask.searched.tiles(mask.grid.bounds, 160))
    assert [np.array_equal(mask.read(tile)[0], HOUSES) for tile in tiles] == [True, True]


@pytest.mark.parametrize("nodata", [None, -1])
def test_ids_may_start_at_zero(nodata, tmp_path):
    assert np.array_equal(read(write_raster(tmp_path / "a.tif", np.int32(IDS) - 1, nodata=nodata))[0], IDS)


def test_buildings_that_are_tagged_as_no_data_get_a_warning(tmp_path):
    log = read(write_raster(tmp_path / "a.tif", np.uint8(255 * HOUSES), nodata=255))[1]
    assert "unset its no-data value" in log.warnings[0]


def test_of_zero_and_one_it_is_one_however_much_it_covers(tmp_path):
    ids, log = read(write_raster(tmp_path / "a.tif", np.uint8(~HOUSES)))
    assert np.array_equal(ids, ~HOUSES)
    assert "most of it building" in log.warnings[0]
