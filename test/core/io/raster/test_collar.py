from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.bands import choose_bands
from rooftrace.core.io.raster.collar import find_collars
from rooftrace.core.io.raster.dataset import Raster, Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.io.raster.pixels import PixelReader
from rooftrace.core.settings.shared import Reading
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
    monkeypatch.setattr(
        Raster, "read", lambda raster, *args, **options: windows.append(args[0]) or read(raster, *args, **options)
    )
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


def opened(path, **reading):
    return Imagery(Source(str(path)), Reading(**reading), lambda pixel_m: 0.7, Feedback())


@pytest.mark.parametrize(
    ("dtype", "gain", "fill"),
    [
        ("float32", 0.001, -999),
        ("int16", 8, -32767),
        ("uint16", 8, 2047),
        ("float32", 1, 255),
        ("uint8", 1, (255, 0, 255)),
    ],
)
def test_a_margin_of_any_flat_colour_is_no_data(dtype, gain, fill, image, tmp_path):
    margin = np.add(*np.mgrid[:400, :400]) < 200
    values = np.where(margin, np.reshape(fill, (-1, 1, 1)), image * float(gain)).astype(dtype)
    assert np.array_equal(validity(tmp_path, values), ~margin)


def test_a_palette_image_has_margins_too(image, tmp_path):
    image[0, :, :90] = 0
    path, table = str(write_raster(tmp_path / "a.tif", image[0], 0.5)), gdal.ColorTable()
    table.CreateColorRamp(0, (255, 255, 255), 255, (0, 90, 0))
    dataset = gdal.Translate(str(tmp_path / "a.vrt"), path)
    dataset.GetRasterBand(1).SetColorTable(table)
    dataset = None
    assert np.array_equal(pixels_of(tmp_path / "a.vrt").read(Window(0, 0, 400, 400))[1], image[0] > 0)


def test_drawn_ground_of_one_colour_is_no_margin(image, tmp_path):
    roofs = (np.mgrid[:400, :400] % 100 // 40 == 1).all(axis=0)
    assert validity(tmp_path, np.where(roofs, image, 60).astype(np.uint8)).all()


@pytest.mark.parametrize(("fill", "is_data"), [(-999, False), (65535, False), (2047, True)])
def test_a_stray_fill_value_is_no_data_anywhere_but_a_burnt_out_roof_is_data(fill, is_data, image, tmp_path):
    values = image.astype(np.float32)
    values[:, 100:160, 100:160] = fill
    imagery = opened(write_raster(tmp_path / "a.tif", values, 0.5))
    assert imagery.read_output_valid(Window(0, 0, 400, 400)).sum() == 400**2 - 3600 * (not is_data)
    assert is_data or 0 < imagery.scaling.black[0] < imagery.scaling.white[0] < 255


def test_a_small_white_corner_does_not_set_the_white_point(image, tmp_path):
    image //= 2
    expected = opened(write_raster(tmp_path / "a.tif", image, 0.5)).scaling.white
    image[:, np.add(*np.mgrid[:400, :400]) < 60] = 255
    assert opened(write_raster(tmp_path / "b.tif", image, 0.5)).scaling.white == pytest.approx(expected, rel=0.02)


def test_a_fill_value_in_one_band_alone_is_no_data(image, tmp_path):
    values = np.float32(image / 255)
    values[2, :, :30] = -999
    imagery = opened(write_raster(tmp_path / "a.tif", values, 0.5))
    assert np.array_equal(imagery.read_output_valid(Window(0, 0, 400, 400)), values[2] > 0)
    assert min(imagery.scaling.black) > 0


def test_a_grey_margin_is_found_in_a_jpeg(image, tmp_path):
    image[:, :, :96] = 128
    gdal.Translate(str(tmp_path / "a.jpg"), str(write_raster(tmp_path / "a.tif", image, 0.5)))
    valid = pixels_of(tmp_path / "a.jpg").read(Window(0, 0, 400, 400))[1]
    assert not valid[:, :94].any()
    assert valid[:, 96:].mean() > 0.999


@pytest.mark.parametrize("fill", [-1, 255])
def test_a_fill_value_amid_reflectances_is_no_data(fill, image, tmp_path):
    values = np.float32(image / 255)
    values[:, 150:200, 150:250] = fill
    imagery = opened(write_raster(tmp_path / "a.tif", values, 0.5))
    assert np.array_equal(imagery.read_output_valid(Window(0, 0, 400, 400)), values[0] != fill)


def test_a_missing_sheet_amid_the_imagery_does_not_set_the_white_point(image, tmp_path):
    values = image.astype(np.uint16) * 4
    expected = opened(write_raster(tmp_path / "a.tif", values, 0.5)).scaling.white
    values[:, 100:250, 100:250] = 4095
    assert opened(write_raster(tmp_path / "b.tif", values, 0.5)).scaling.white == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("centre", [0, 140])
def test_a_cloud_with_a_blank_core_does_not_set_the_white_point(centre, town, tmp_path):
    ground = town.image.transpose(2, 0, 1) * 4.0
    opacity = np.clip((130 - np.hypot(*np.mgrid[:400, :400] - centre)) / 40, 0, 1)
    clouded = write_raster(tmp_path / "a.tif", np.uint16(ground + opacity * (3000 - ground)), 0.7)
    assert max(opened(clouded).scaling.white) < 1.2 * ground.max()
