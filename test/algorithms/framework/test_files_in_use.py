"""Results that go into files which QGIS, another program or the user has had a hand in."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from osgeo import gdal
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtGui import QColor

from rooftrace.test.layers import box, write_polygons

COUNT = "import sqlite3, sys; print(sqlite3.connect(sys.argv[1]).execute(sys.argv[2]).fetchone()[0])"


def asked_by_another_program(path, query):
    return subprocess.check_output([sys.executable, "-c", COUNT, path, query], text=True).strip()


@pytest.fixture
def houses(tmp_path):
    return lambda count: write_polygons(tmp_path / f"{count}.geojson", [box(20 * n, 0) for n in range(count)])


def loaded(run, source):
    return run.project.addMapLayer(QgsVectorLayer(str(source), "mine"))


@pytest.mark.skipif(os.name == "nt", reason="only POSIX drops locks so")
@pytest.mark.parametrize(("opened", "written"), [("town.gpkg",) * 2, ("link.gpkg",) * 2, ("link.gpkg", "town.gpkg")])
def test_qgis_keeps_its_lock_on_a_geopackage_that_is_read_and_gets_a_table(run, tmp_path, houses, opened, written):
    town = tmp_path / "town.gpkg"
    gdal.VectorTranslate(str(town), str(houses(2)), layerName="mapped")
    mask = gdal.Rasterize("", str(houses(3)), format="MEM", burnValues=[1], xRes=1, yRes=1, outputType=gdal.GDT_Byte)
    gdal.Translate(str(town), mask, creationOptions=["APPEND_SUBDATASET=YES", "RASTER_TABLE=mask", "TILE_FORMAT=PNG"])
    (tmp_path / "link.gpkg").symlink_to(town)
    mask = run.project.addMapLayer(QgsRasterLayer(f"GPKG:{tmp_path / opened}:mask", "mask"))
    mapped = loaded(run, f"{tmp_path / opened}|layername=mapped")
    mapped.startEditing()
    list(mapped.getFeatures())
    run("masktofootprints", INPUT=mask, OUTPUT=f"{tmp_path / written}|layername=found")
    # A program that finds no lock takes itself for the last user, and deletes the log of changes.
    assert asked_by_another_program(town, "SELECT count(*) FROM found") == "3"
    added = QgsFeature(mapped.fields())
    added.setGeometry(QgsGeometry.fromWkt("POLYGON((0 0, 9 0, 9 9, 0 0))"))
    assert mapped.addFeature(added)
    assert mapped.commitChanges()
    assert asked_by_another_program(town, "SELECT count(*) FROM mapped") == "3"
    assert asked_by_another_program(town, "PRAGMA integrity_check") == "ok"


@pytest.mark.parametrize("name", ["result.gpkg", "result.shp", "town.gpkg|layername=result"])
def test_a_layer_is_not_replaced_while_it_is_edited(run, tmp_path, houses, name):
    layer = loaded(run, run("regularize", INPUT=houses(2), OUTPUT=tmp_path / name)["OUTPUT"])
    layer.startEditing()
    with pytest.raises(QgsProcessingException, match="mine is being edited"):
        run("regularize", INPUT=houses(3), OUTPUT=tmp_path / name)
    layer.rollBack()
    output = run("regularize", INPUT=houses(3), OUTPUT=tmp_path / name)["OUTPUT"]
    assert len(list(QgsVectorLayer(output).getFeatures())) == 3


def colour(layer):
    return layer.renderer().symbol().symbolLayers()[-1].strokeColor().name()


def style_names(path):
    return asked_by_another_program(path, "SELECT group_concat(styleName) FROM layer_styles")


@pytest.mark.parametrize("table", ["", "|layername=found"])
def test_a_geopackage_carries_its_style_until_the_user_saves_one(run, tmp_path, houses, table):
    path = tmp_path / "result.gpkg"
    for count in (2, 3):
        output = run("regularize", INPUT=houses(count), OUTPUT=f"{path}{table}")["OUTPUT"]
    layer = QgsVectorLayer(output)
    assert (colour(layer), style_names(path)) == ("#ffd400", "Rooftrace")
    layer.renderer().symbol().symbolLayers()[-1].setStrokeColor(QColor("#123456"))
    assert not layer.saveStyleToDatabase("mine", "", True, "")
    del layer
    output = run("regularize", INPUT=houses(4), OUTPUT=run.to_canvas(f"{path}{table}"))["OUTPUT"]
    assert colour(QgsVectorLayer(output)) == colour(run.styled(output)) == "#123456"
    assert style_names(path) == "mine"


@pytest.mark.parametrize("name", ["result.gpkg", "result.shp"])
def test_a_style_that_is_saved_beside_the_file_wins(run, tmp_path, houses, name):
    layer = QgsVectorLayer(run("regularize", INPUT=houses(2), OUTPUT=tmp_path / name)["OUTPUT"])
    layer.renderer().symbol().symbolLayers()[-1].setStrokeColor(QColor("#123456"))
    layer.saveNamedStyle(str(tmp_path / "result.qml"))
    del layer
    output = run("regularize", INPUT=houses(3), OUTPUT=run.to_canvas(tmp_path / name))["OUTPUT"]
    assert colour(run.styled(output)) == "#123456"


def test_a_program_that_keeps_the_file_open_sees_the_new_result(run, tmp_path, houses):
    path = run("regularize", INPUT=houses(2), OUTPUT=tmp_path / "result.gpkg")["OUTPUT"]
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        assert connection.execute("SELECT count(*) FROM result").fetchall() == [(2,)]
        run("regularize", INPUT=houses(3), OUTPUT=path)
        assert connection.execute("SELECT count(*) FROM result").fetchall() == [(3,)]
