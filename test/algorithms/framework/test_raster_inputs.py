import shutil
import zipfile

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMultiBandColorRenderer,
    QgsProcessingException,
    QgsRasterLayer,
    QgsRasterRange,
    QgsRasterTransparency,
)

from rooftrace.test.support import read_raster
from rooftrace.tools.town import ORIGIN, write_raster

IDS = np.zeros((80, 80), np.uint8)
IDS[10:30, 10:30], IDS[35:55, 30:60], IDS[60:75, 5:25] = 1, 2, 3
MASK = np.uint8(IDS > 0)


def traced(run, image, **more):
    outputs = run("masktofootprints", INPUT=image, REGULARIZE=False, **more)
    return sorted(round(feature["area_m2"] / 0.25) for feature in run.layer(outputs["OUTPUT"]).getFeatures())


@pytest.fixture
def mask(tmp_path):
    return write_raster(tmp_path / "mask.tif", MASK, 0.5)


@pytest.fixture
def sheets(mask, tmp_path):
    (tmp_path / "sheets").mkdir()
    paths = [str(tmp_path / "sheets" / f"{left}.tif") for left in (0, 40)]
    for path, left in zip(paths, (0, 40)):
        gdal.Translate(path, str(mask), srcWin=[left, 0, 40, 80])
    return paths


@pytest.mark.parametrize("form", ["archive", "within an archive", "option", "table", "virtual"])
def test_a_raster_is_read_however_it_is_named(form, run, mask, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(mask, "delivery/mask.tif")
        archive.writestr("delivery/licence.txt", "Open data")
        archive.writestr("delivery/mask-BROWSE.JPG", "")
    gdal.Translate(str(tmp_path / "a.gpkg"), str(mask), outputType=gdal.GDT_UInt16)
    extent = f"{ORIGIN[0]},{ORIGIN[1] - 40},{ORIGIN[0] + 40},{ORIGIN[1]}"
    formula = f'?crs=EPSG:32633&extent={extent}&width=80&height=80&formula="a@1"&a:uri={mask}&a:provider=gdal'
    image = {
        "archive": lambda: tmp_path / "a.zip",
        "within an archive": lambda: f"/vsizip/{tmp_path}/a.zip/delivery/mask.tif",
        "option": lambda: QgsRasterLayer(f"{mask}|option:NUM_THREADS=1"),
        "table": lambda: f"GPKG:{tmp_path}/a.gpkg:a",
        "virtual": lambda: run.project.addMapLayer(QgsRasterLayer(formula, "Computed", "virtualraster")),
    }[form]()
    assert traced(run, image) == [300, 400, 600]


@pytest.mark.parametrize("form", ["layers", "folder", "folder as input", "archive"])
def test_sheets_are_one_mosaic(form, run, sheets, tmp_path):
    image, more = {
        "layers": (sheets[0], {"SHEETS": sheets}),
        "folder": (sheets[1], {"SHEET_FOLDER": tmp_path / "sheets"}),
        "folder as input": (tmp_path / "sheets", {}),
        "archive": (shutil.make_archive(str(tmp_path / "all"), "zip", tmp_path / "sheets"), {}),
    }[form]
    assert traced(run, image, **more) == [300, 400, 600]
    assert "Mosaic of 2 sheets" in run.log


def test_a_crs_assigned_to_one_sheet_serves_its_folder_and_no_sheet_is_overwritten(run, sheets, tmp_path):
    layer = run.project.addMapLayer(QgsRasterLayer(sheets[0]))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:25833"))
    assert traced(run, layer, SHEET_FOLDER=tmp_path / "sheets") == [300, 400, 600]
    with pytest.raises(QgsProcessingException, match="is an input"):
        traced(run, layer, SHEET_FOLDER=tmp_path / "sheets", OUTPUT_MASK=sheets[1])


def test_bare_numbers_as_extent_are_in_the_rasters_crs(run, mask):
    run.project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    assert traced(run, mask, EXTENT=f"{ORIGIN[0]},{ORIGIN[0] + 40},{ORIGIN[1] - 16},{ORIGIN[1]}") == [400]
    assert traced(run, mask, EXTENT="-180,180,-90,90 [EPSG:4326]") == [300, 400, 600]


def test_the_layers_no_data_transparency_and_band_order_are_followed(run, tmp_path):
    colours = np.uint8([(60, 70, 80), (255, 255, 255), (201, 202, 203), (9, 8, 7)])
    layer = QgsRasterLayer(str(write_raster(tmp_path / "a.tif", colours[IDS].transpose(2, 0, 1), 0.5, nodata=255)))
    for number in (1, 2, 3):
        layer.dataProvider().setUseSourceNoDataValue(number, False)
        layer.dataProvider().setUserNoDataValue(number, [QgsRasterRange(200, 210)])
    hidden, transparency = QgsRasterTransparency.TransparentThreeValuePixel(), QgsRasterTransparency()
    hidden.red, hidden.green, hidden.blue, hidden.percentTransparent = 7, 8, 9, 100
    transparency.setTransparentThreeValuePixelList([hidden])
    layer.setRenderer(QgsMultiBandColorRenderer(layer.dataProvider(), 3, 2, 1))
    layer.renderer().setRasterTransparency(transparency)
    outputs = run("extractthreshold", INPUT=run.project.addMapLayer(layer))
    assert np.array_equal(read_raster(outputs["OUTPUT_MASK"]) == 255, IDS > 1)
    assert "blue=1, green=2, red=3" in run.log


def test_an_elevation_layer_reaches_the_core(run, mask):
    run("extractthreshold", INPUT=mask, ELEVATION=run.project.addMapLayer(QgsRasterLayer(str(mask))).id())
    assert "ELEVATION is not used" in run.log


def test_a_file_of_several_rasters_is_refused_with_their_names(run, mask, tmp_path):
    for table in ("north", "south"):
        gdal.Translate(
            str(tmp_path / "a.gpkg"), str(mask), creationOptions=[f"RASTER_TABLE={table}", "APPEND_SUBDATASET=YES"]
        )
    with pytest.raises(QgsProcessingException, match=r"several rasters.*:north.*:south"):
        traced(run, tmp_path / "a.gpkg")
