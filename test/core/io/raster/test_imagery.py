import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core.errors import InputError
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.methods.threshold import GreyThreshold
from rooftrace.core.settings.shared import Reading
from rooftrace.core.tiles.tile import Role
from rooftrace.test.support import DATA, Log, extract_file, iou, needs_data
from rooftrace.tools.bench.forms import FORMS, mask_on
from rooftrace.tools.town import generate_town, write_raster

METHOD = GreyThreshold(threshold=200)


def opened(path, log=None, **reading):
    return Imagery(Source(str(path)), Reading(**reading), lambda pixel_m: pixel_m, log or Log())


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """Pale roofs on mottled ground, so that a threshold finds them whatever the resampling."""
    folder, town = tmp_path_factory.mktemp("clean"), generate_town(208)
    image = np.where(town.ids[..., None] > 0, (235, 225, 215), town.image // 2).astype(np.uint8)
    path = str(write_raster(folder / "clean.tif", image.transpose(2, 0, 1), 0.3))
    dataset = gdal.Open(path)
    expected = mask_on(dataset, path, METHOD, folder)
    assert iou(expected, town.ids > 0) > 0.85
    return dataset, expected


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_buildings_of_the_clean_file(clean, tmp_path, name):
    dataset, expected = clean
    found = mask_on(dataset, FORMS[name].save(dataset, str(tmp_path / "é 图")), METHOD, tmp_path)
    assert iou(found, expected) >= (1 if FORMS[name].lossless else 0.9)


@pytest.mark.parametrize(
    "name", ["NaN, untagged", "RGBA", "mask band", "black collar", "white collar", "no-data value"]
)
def test_a_margin_is_no_data_in_the_mask(clean, tmp_path, name):
    mask = extract_file(FORMS[name].save(clean[0], str(tmp_path / "framed")), METHOD, tmp_path).mask
    assert np.count_nonzero(mask != 255) == np.count_nonzero(mask[48:-48, 48:-48] != 255) == 208**2


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_a_transparent_colour_is_no_data_only_as_a_whole(town, tmp_path, ending):
    image = town.image.copy()
    image[10:20, 10:20], image[50:60, 50:60, 0] = (1, 2, 3), 1
    path, plain = tmp_path / f"keyed.{ending}", write_raster(tmp_path / "a.tif", image.transpose(2, 0, 1))
    gdal.Translate(str(path), str(plain), metadataOptions=["NODATA_VALUES=1 2 3"])
    imagery = opened(path)
    assert np.array_equal(imagery.read(imagery.bounds).valid, (image != (1, 2, 3)).any(axis=2))


def test_infrared_tagged_as_alpha_is_used_as_infrared(clean, tmp_path):
    imagery = opened(FORMS["near infrared tagged as alpha"].save(clean[0], str(tmp_path / "a")))
    assert Role.NIR in imagery.roles


def test_three_equal_bands_are_panchromatic(town, tmp_path):
    assert opened(write_raster(tmp_path / "a.tif", np.stack([town.image[..., 1]] * 3))).roles == (Role.PAN,)


def test_without_georeferencing_a_pixel_size_is_assumed_and_said(clean, tmp_path):
    gdal.Translate(str(tmp_path / "plain.png"), clean[0])
    (tmp_path / "plain.png.aux.xml").unlink()
    assumed = extract_file(tmp_path / "plain.png", METHOD, tmp_path)
    assert "Assuming pixels of 0.3 m" in assumed.log.warnings[0]
    assert np.array_equal(assumed.mask == 1, clean[1])
    assert all(shape.GetEnvelope()[3] <= 0 for shape in assumed.geometries)
    given = extract_file(tmp_path / "plain.png", METHOD, tmp_path, source_pixel_m=0.6)
    areas = [sum(row["area_m2"] for row in result.rows) for result in (assumed, given)]
    assert areas[1] == pytest.approx(4 * areas[0], rel=0.05)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_world_file_that_gdal_passes_over_is_named(clean, tmp_path, encoding):
    gdal.Translate(str(tmp_path / "a.png"), clean[0])
    (tmp_path / "a.png.aux.xml").unlink()
    (tmp_path / "a.pgw").write_text("0.3\n0\n0\n-0.3\n500000\n5000000\n", encoding)
    opened(tmp_path / "a.png", log := Log())
    assert "a.pgw cannot be read" in log.warnings[0]


@pytest.mark.parametrize(
    ("pixel_m", "reading", "message"), [(10, {}, "too coarse"), (2, {"pixel_m": 0.05}, "no such detail")]
)
def test_hopeless_upsampling_is_refused(tmp_path, pixel_m, reading, message):
    with pytest.raises(InputError, match=message):
        opened(write_raster(tmp_path / "a.tif", np.ones((9, 9), np.uint8), pixel_m), **reading)


def test_a_cut_off_jpeg_is_not_read_as_grey(clean, tmp_path):
    path = tmp_path / "a.jpg"
    gdal.Translate(str(path), clean[0])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="damaged or incomplete"):
        opened(path)


@needs_data
@pytest.mark.parametrize(
    "name", ["float32_nodata0_stray_nan.tif", "gcps_only.tif", "nodata_collar_300m.tif", "sentinel2_b02.jp2"]
)
def test_real_coarse_files_are_refused(name):
    with pytest.raises(InputError, match="too coarse"):
        opened(DATA / "oddities" / name)


@needs_data
@pytest.mark.parametrize(
    ("name", "valid_share"),
    [("naip_nir_tagged_alpha", 1), ("nodata_15cm", 0.973), ("rgba_drone_odm", 0.785), ("ycbcr_jpeg_3857_mask", 1)],
)
def test_real_odd_files_are_read(name, valid_share, tmp_path):
    mask = extract_file(DATA / "oddities" / f"{name}.tif", METHOD, tmp_path, regularize=False).mask
    assert np.mean(mask != 255) == pytest.approx(valid_share, abs=0.005)
