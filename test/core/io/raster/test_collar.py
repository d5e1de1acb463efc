from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.bands import choose_bands
from rooftrace.core.io.raster.collar import find_collars
from rooftrace.core.io.raster.dataset import Raster, Source
from rooftrace.core.io.raster.pixels import PixelReader
from rooftrace.core.tiles.window import Window
from rooftrace.tools.town import write_raster


@pytest.fixture
def image():
    """200 m of ground at 0.5 m, with nothing black or white."""
    return np.random.default_rng(0).integers(20, 230, (3, 400, 400), np.uint8)


def pixels_of(path):
    raster = Raster(Source(str(path)), Feedback())
    pixels = PixelReader(raster, choose_bands(raster, "", Feedback()))
    return replace(pixels, collars=find_collars(pixels, Feedback()))


def validity(folder, image, **options):
    return pixels_of(write_raster(folder / "a.tif", image, 0.5, **options)).read(Window(0, 0, 400, 400))[1]


def test_glare_and_deep_shadow_are_not_a_collar(image, tmp_path):
    image[:, :30, :30], image[:, -30:, -30:], image[:, 100:280, :50], image[0, 200:240, 200:240] = 255, 0, 255, 0
    assert validity(tmp_path, image).all()


def test_a_long_margin_needs_no_corner_and_takes_its_fragments_along(image, tmp_path):
    image[:, 80:320, :40] = image[:, :8, 200:220] = 255
    expected = image[0] != 255
    image[:, 190:210, 190:210] = 255
    assert np.array_equal(validity(tmp_path, image), expected)


@pytest.mark.parametrize("outside", ["alpha", "no-data value", "black collar"])
def test_a_white_margin_is_found_within_other_empty_ground(outside, image, tmp_path):
    image[:, :, :150] = 255 - (np.arange(150) % 7 == 0)
    frame, expected = np.ones((400, 400), bool), np.zeros((400, 400), bool)
    frame[30:-30, 30:-30], expected[30:-30, 150:-30] = False, True
    image[:, frame] = 0
    if outside == "alpha":
        image = np.concatenate([image, np.uint8(255) * ~frame[None]])
    assert np.array_equal(validity(tmp_path, image, nodata=0 if outside == "no-data value" else None), expected)


@pytest.fixture
def windows_read(monkeypatch):
    windows, read = [], Raster.read
    monkeypatch.setattr(Raster, "read", lambda raster, *args: windows.append(args[0]) or read(raster, *args))
    return windows


@pytest.mark.parametrize(("nodata", "most_read"), [(None, 0.002), (0, 0.0005)])
@pytest.mark.parametrize("empty_columns", [50, 20_000])
def test_little_is_read_of_a_huge_mosaic_with_an_empty_corner(
    nodata, most_read, empty_columns, image, tmp_path, windows_read
):
    sheet, side = str(write_raster(tmp_path / "sheet.tif", image, 50)), 40_000
    gdal.Translate(str(tmp_path / "large.vrt"), sheet, width=side, height=side)
    window = [-empty_columns, 0, side, side]
    gdal.Translate(str(tmp_path / "a.vrt"), str(tmp_path / "large.vrt"), srcWin=window, noData=nodata)
    pixels = pixels_of(tmp_path / "a.vrt")
    assert sum(window.size for window in windows_read) < most_read * side**2
    valid = pixels.read(Window(900, empty_columns - 5, 901, empty_columns + 5))[1]
    assert valid.ravel().tolist() == [False] * 5 + [True] * 5
