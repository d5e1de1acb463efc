"""The algorithms that read a mask or write a raster of values, and what a layer's properties change."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer, QgsRasterRange

from rooftrace.algorithms.stages.rasters import BuildingIndex
from rooftrace.test.support import iou, read_raster
from rooftrace.tools.town import write_raster

IDS = np.zeros((60, 80), np.uint16)
IDS[10:30, 10:30], IDS[10:30, 30:50], IDS[40:56, 60:76] = 7, 300, 9
IDS[46:50, 66:70] = 0
NOISE = np.random.default_rng(0).uniform(0, 0.3, IDS.shape)


@pytest.mark.parametrize(
    ("values", "nodata", "areas"),
    [
        ((IDS > 0).astype(np.uint8), None, [60, 200]),
        ((IDS > 0).astype(np.uint8), 0, [60, 200]),
        ((IDS > 0).astype(np.uint8) * 255, None, [60, 200]),
        (np.where(IDS == 9, 255, IDS > 0).astype(np.uint8), 255, [200]),
        (np.abs((IDS > 0) - NOISE).astype(np.float32), None, [60, 200]),
        ((255 * np.abs((IDS > 0) - NOISE)).astype(np.uint8), None, [60, 200]),
        (IDS, None, [60, 100, 100]),
        (np.zeros_like(IDS), None, []),
    ],
    ids=["0/1", "0 tagged", "0/255", "255 tagged", "probability", "8-bit probability", "ids", "empty"],
)
def test_any_kind_of_mask_becomes_footprints(run, tmp_path, values, nodata, areas):
    outputs = run(
        "masktofootprints",
        INPUT=write_raster(tmp_path / "m.tif", values, nodata=nodata),
        REGULARIZE=False,
        TILE_SIZE=32,
    )
    assert sorted(feature["area_m2"] for feature in run.layer(outputs["OUTPUT"]).getFeatures()) == areas


@pytest.mark.parametrize("index", range(len(BuildingIndex.choices)))
def test_every_index_is_a_float_raster_on_the_source_grid(run, town, tmp_path, index):
    values = town.image[:160, :200, [2, 2, 1, 0, 0, 0, 1, 1]].transpose(2, 0, 1).copy()
    values[:, 50:60, 50:60] = 0
    image = write_raster(tmp_path / "a.tif", values, 0.2, nodata=0)
    output = run("buildingindex", INPUT=image, INDEX=index, OUTPUT=run.to_canvas())["OUTPUT"]
    found = read_raster(output).reshape(-1, 160, 200)[0]
    assert gdal.Open(output).GetGeoTransform() == gdal.Open(str(image)).GetGeoTransform()
    assert found.dtype == np.float32
    assert np.isnan(found[50:60, 50:60]).all()
    assert np.isnan(found).mean() < 0.005
    assert np.nanstd(found) > 0
    assert run.styled(output).renderer().type() in ("singlebandpseudocolor", "multibandcolor")


def test_the_probability_shows_the_buildings_of_the_mask(run, town_file, tmp_path):
    outputs = run(
        "extractbuildings", INPUT=town_file, OUTPUT_PROBABILITY=tmp_path / "p.tif", THRESHOLD=0.7, REGULARIZE=False
    )
    assert iou(read_raster(outputs["OUTPUT_PROBABILITY"]) > 0.7, read_raster(outputs["OUTPUT_MASK"]) == 1) > 0.98


def test_a_crs_and_no_data_assigned_in_qgis_are_honoured(run, tmp_path):
    layer = QgsRasterLayer(
        str(write_raster(tmp_path / "a.tif", np.where(IDS == 9, 9, 50 + 150 * (IDS > 0)).astype(np.uint8), 2))
    )
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:2263"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(9, 9)])
    outputs = run("extractthreshold", INPUT=run.project.addMapLayer(layer), CLEAN_UP=0)
    polygons = run.layer(outputs["OUTPUT"])
    assert polygons.crs().authid() == "EPSG:2263"
    assert [feature["area_m2"] for feature in polygons.getFeatures()] == [pytest.approx(3200 * 0.3048**2, rel=0.06)]
    assert np.array_equal(read_raster(outputs["OUTPUT_MASK"]) == 255, IDS == 9)
