import gc
import pickle
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal, ogr

from rooftrace.core import InputError, OutputError, extract
from rooftrace.core.io.raster.address import images_in_archive
from rooftrace.core.io.raster.dataset import Raster, Source
from rooftrace.core.io.raster.mosaic import join_sheets, list_sheets
from rooftrace.test.standalone import QUICK, cut_sheets, footprints
from rooftrace.test.support import Log, read_raster
from rooftrace.tools.town import ORIGIN, write_raster


@pytest.fixture
def sheets(town_file, tmp_path):
    return cut_sheets(town_file, tmp_path / "sheets")


def rewrite(sheet, **options):
    changed = sheet.with_name("changed.tmp")
    gdal.Translate(str(changed), str(sheet), format="GTiff", **options)
    changed.replace(sheet)


@pytest.mark.parametrize("form", ["files", "folder", "vrt"])
def test_sheets_give_the_footprints_of_the_uncut_image(form, town_file, sheets, tmp_path):
    gdal.BuildVRT(str(tmp_path / "all.vrt"), list(map(str, sheets)))
    image = {"files": sheets, "folder": sheets[0].parent, "vrt": tmp_path / "all.vrt"}[form]
    extract(town_file, tmp_path / "whole.gpkg", **QUICK)
    extract(image, tmp_path / "joined.gpkg", **QUICK)
    joined = footprints(tmp_path / "joined.gpkg")
    assert joined == footprints(tmp_path / "whole.gpkg")
    boxes = [ogr.CreateGeometryFromWkb(wkb).GetEnvelope() for wkb, _ in joined]
    assert any(west + 1 < ORIGIN[0] + 60 < east - 1 for west, east, _, _ in boxes), "none lies on a boundary"


def test_a_missing_sheet_is_no_data_and_not_a_dark_roof(sheets, tmp_path):
    extract(sheets[:3], output_mask=tmp_path / "mask.tif", dark_roofs=True, find_collar=False, **QUICK)
    expected = np.zeros((400, 400), bool)
    expected[200:, 200:] = True
    assert np.array_equal(read_raster(tmp_path / "mask.tif") == 255, expected)


@pytest.mark.parametrize("marking", ["nodata", "mask"])
def test_what_one_sheet_marks_as_empty_stays_empty(marking, sheets, tmp_path):
    sheet, valid = gdal.Open(str(sheets[1]), gdal.GA_Update), np.ones((200, 200), np.uint8)
    valid[50:100, 50:100] = 0
    if marking == "mask":
        sheet.CreateMaskBand(gdal.GMF_PER_DATASET)
        sheet.GetRasterBand(1).GetMaskBand().WriteArray(255 * valid)
    else:
        for band in map(sheet.GetRasterBand, (1, 2, 3)):
            band.WriteArray(band.ReadAsArray() * valid)
            band.SetNoDataValue(0)
    band = sheet = None
    extract(sheets, output_mask=tmp_path / "mask.tif", **QUICK)
    empty = read_raster(tmp_path / "mask.tif") == 255
    assert empty[50:100, 250:300].all()
    assert empty.sum() == 50 * 50


def test_the_finest_pixel_size_and_the_band_names_are_kept(sheets):
    rewrite(sheets[0], width=100, height=100)
    for path in sheets:
        sheet = gdal.Open(str(path), gdal.GA_Update)
        for number, name in enumerate(("blue", "green", "red"), 1):
            sheet.GetRasterBand(number).SetDescription(name)
    sheet, log = None, Log()
    extract(sheets, feedback=log, **QUICK)
    assert "4 sheets: 400 x 400 pixels" in log.text
    assert "blue=1, green=2, red=3" in log.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outputSRS": "EPSG:3857"}, "not in the same CRS"),
        ({"bandList": [1]}, "1 band of uint8"),
        ({"outputType": gdal.GDT_UInt16}, "3 bands of uint16"),
        ({"outputBounds": [0, 0, 60, 60]}, "not north-up"),
    ],
)
def test_a_sheet_that_does_not_fit_is_named(change, message, sheets):
    rewrite(sheets[2], **change)
    with pytest.raises(InputError, match=message) as raised:
        extract(sheets, **QUICK)
    assert sheets[2].name in str(raised.value)


def test_a_given_crs_overrides_the_sheets_own(sheets):
    expected = extract(sheets, crs="EPSG:25833", **QUICK)
    rewrite(sheets[2], outputSRS="EPSG:3857")
    found = extract(sheets, crs="EPSG:25833", **QUICK)
    assert "ETRS89" in found.crs_wkt
    assert found.footprints == expected.footprints


def test_a_sheet_is_never_overwritten(sheets):
    with pytest.raises(OutputError, match="is an input"):
        extract(sheets[0].parent, output_mask=sheets[3], **QUICK)


def test_folders_are_searched_in_depth_for_visible_images(tmp_path):
    for name in ("b.TIF", "a/c.jp2", "a/c.jp2.aux.xml", "._b.TIF", ".hidden/d.tif", "empty/notes.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert list_sheets([tmp_path, tmp_path / "b.TIF"]) == [str(tmp_path / "a/c.jp2"), str(tmp_path / "b.TIF")]
    with pytest.raises(InputError, match="holds no"):
        list_sheets([tmp_path / "empty"])


def test_a_copy_for_another_process_brings_the_mosaic_along_and_threads_agree(town, sheets):
    for sheet in sheets:
        rewrite(sheet, creationOptions=["TILED=YES", "BLOCKXSIZE=32", "BLOCKYSIZE=32", "COMPRESS=DEFLATE"])
    sent = pickle.dumps(Raster(join_sheets([Source(str(path)) for path in sheets], Log()), Log()))
    gc.collect()
    raster = pickle.loads(sent)
    assert raster.reads_in_parallel
    with ThreadPoolExecutor(4) as pool:
        copies = list(pool.map(lambda _: raster.read(raster.grid.bounds, [1, 2, 3]), range(8)))
    assert (np.array(copies) == town.image.transpose(2, 0, 1)).all()


@pytest.mark.parametrize("fill", [0, 255])
def test_the_untagged_margin_of_one_sheet_does_not_hide_another(fill, town, tmp_path):
    image = town.image[:200, :400].transpose(2, 0, 1).copy()
    image[:, 50:60, 350:360] = fill
    paths = [str(tmp_path / f"{left}.tif") for left in (0, 150)]
    for path, left, margin in zip(paths, (0, 150), (slice(220, 250), slice(150, 180))):
        sheet = image.copy()
        sheet[:, :, margin] = fill
        gdal.Translate(path, str(write_raster(tmp_path / "whole.tif", sheet)), srcWin=[left, 0, 250, 200])
    raster = Raster(join_sheets(list(map(Source, paths)), Log()), Log())
    assert np.array_equal(raster.read(raster.grid.bounds, [1, 2, 3]), image)


def test_an_archives_previews_and_quality_masks_are_no_sheets(tmp_path):
    def listed(*names):
        with zipfile.ZipFile(path := tmp_path / f"{len(names)}.zip", "w") as archive:
            for name in names:
                archive.writestr(name, "")
        return [address.rpartition("/")[2] for address in images_in_archive(str(path))]

    assert listed("a.tif", "a.jpg", "a_udm2.tif") == ["a.tif"]
    assert listed("a.jpg", "a.JGW", "b.jpg", "b.wld") == ["a.jpg", "b.jpg"]
    assert listed("a.dat", "a.hdr") == ["a.dat"]
