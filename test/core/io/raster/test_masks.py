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
