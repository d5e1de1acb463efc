"""Vector inputs and outputs as QGIS gives them, through Regularize footprints."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, gdal_array, ogr
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, QTime

from rooftrace.core import InputError, regularize_file
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import read_features
from rooftrace.tools.town import generate_town


@pytest.fixture
def town(tmp_path):
    """A GeoPackage with the tables parcels and houses."""
    path = str(tmp_path / "town.gpkg")
    for name, rings in (("parcels", [box(0, 0, 90, 90)]), ("houses", [box(20 * n, 0) for n in range(3)])):
        source = write_polygons(tmp_path / f"{name}.geojson", rings, [{"fid": 11 + n} for n in range(3)])
        gdal.VectorTranslate(path, str(source), layerName=name, accessMode="update" if name == "houses" else None)
    return path


def ids(path):
    dataset = ogr.Open(path)
    return {
        layer.GetName(): [feature.GetFID() for feature in layer]
        for layer in dataset
        if layer.GetGeomType() != ogr.wkbNone
    }


def loaded(run, source, name="loaded"):
    return run.project.addMapLayer(QgsVectorLayer(source, name))


def test_selected_features_go_into_a_new_table_of_their_own_file_with_their_ids(run, town):
    layer = loaded(run, f"{town}|layername=houses")
    layer.selectByIds([11, 13])
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    output = run("regularize", INPUT=selected, OUTPUT=run.to_canvas(f"ogr:dbname='{town}' table=\"new\" (geom)"))
    assert ids(town) == {"parcels": [11], "houses": [11, 12, 13], "new": [11, 13]}
    assert run.styled(output["OUTPUT"]).featureCount() == 2


def test_no_output_replaces_an_input_however_either_is_given(run, town, tmp_path):
    houses, before = loaded(run, f"{town}|layername=houses", "houses"), ids(town)
    joined, join = loaded(run, str(tmp_path / "parcels.geojson")), QgsVectorLayerJoinInfo()
    join.setJoinLayer(houses)
    join.setJoinFieldName("fid")
    join.setTargetFieldName("fid")
    joined.addJoin(join)
    table = f"ogr:dbname='{town}' table=\"houses\" (geom)"
    for source, output in [
        (houses, table),
        ("houses", f"{town}|layername=houses"),
        (QgsProcessingFeatureSourceDefinition(houses.id(), True), run.to_canvas(town)),
        (QgsProperty.fromExpression(f"'{houses.id()}'"), QgsProperty.fromValue(town.removesuffix(".gpkg"))),
        (joined, table),
        (houses, f"/vsigzip/{town}"),
    ]:
        with pytest.raises(QgsProcessingException, match="is an input of this run"):
            run("regularize", INPUT=source, OUTPUT=output)
    with pytest.raises(QgsProcessingException, match="would be lost: houses, parcels"):
        run(
            "assessaccuracy",
            INPUT=tmp_path / "houses.geojson",
            REFERENCE=tmp_path / "houses.geojson",
            OUTPUT_ERRORS=town,
        )
    assert ids(town) == before


def test_of_several_layers_one_must_be_named_unless_it_is_on_the_map(run, town):
    for source in (town, f"{town}|geometrytype=Polygon", f"{town}|subset=fid > 0"):
        with pytest.raises(QgsProcessingException, match=r"\['parcels', 'houses'\]. Name one"):
            run("regularize", INPUT=source)
    assert run.layer(run("regularize", INPUT=loaded(run, town))["OUTPUT"]).featureCount() == 1
    assert "Only the first is used" in run.log


@pytest.mark.parametrize("ending", ["gpkg", None])
def test_values_of_every_type_come_out_again(run, tmp_path, ending):
    kinds = ("integer", "double", "string", "boolean", "date", "datetime", "binary", "string")
    fields = "&".join(f"field=f{number}:{kind}" for number, kind in enumerate(kinds))
    layer = QgsVectorLayer(f"Polygon?crs=EPSG:32633&{fields}", "input", "memory")
    day = QDate(2020, 2, 29)
    values = [7, 0.1, "屋", True, day, QDateTime(day, QTime(13, 14, 15, 500)), QByteArray(b"\0a"), None]
    feature = QgsFeature(layer.fields())
    feature.setAttributes(values)
    feature.setGeometry(QgsGeometry.fromWkt("POLYGON((0 0, 9 0, 9 9, 0 9, 0 0))"))
    layer.dataProvider().addFeature(feature)
    output = run("regularize", INPUT=layer, OUTPUT=tmp_path / f"a.{ending}" if ending else "TEMPORARY_OUTPUT")["OUTPUT"]
    (result,) = run.layer(output).getFeatures()
    assert [result[f"f{number}"] for number in range(7)] == values[:7]
    assert not result["f7"]


def test_a_mixed_layer_with_nested_values(run, tmp_path):
    path = write_polygons(tmp_path / "a.geojson", [box(0, 0)] * 2, [{"names": {"main": "x"}, "floors": [1, 2]}] * 2)
    collection = json.loads(path.read_text())
    collection["features"][0]["geometry"] = {"type": "Point", "coordinates": [5e5, 5e6]}
    path.write_text(json.dumps(collection))
    output = Path(run("regularize", INPUT=path, OUTPUT=tmp_path / "b.geojson")["OUTPUT"])
    point, house = json.loads(output.read_text())["features"]
    assert (point["geometry"], house["geometry"]["type"]) == (None, "Polygon")
    assert house["properties"] == {"names": {"main": "x"}, "floors": [1, 2], "regularized": True}


def test_a_time_keeps_its_zone(run, tmp_path):
    path = write_polygons(tmp_path / "a.geojson", [box(0, 0)], [{"seen": "2020-01-02T03:04:05+02:00"}])
    output = Path(run("regularize", INPUT=path, OUTPUT=tmp_path / "b.geojson")["OUTPUT"])
    assert json.loads(output.read_text())["features"][0]["properties"]["seen"] == "2020-01-02T03:04:05+02:00"


def test_a_name_with_a_decimal_point_gets_the_usual_ending(run, town, tmp_path):
    output = run("regularize", INPUT=f"{town}|layername=houses", OUTPUT=tmp_path / "tolerance_1.5")["OUTPUT"]
    assert (Path(output).name, ids(output)) == ("tolerance_1.5.gpkg", {"tolerance_1.5": [11, 12, 13]})


@pytest.mark.parametrize("ending", ["gpkg", "geojson", None])
def test_footprints_of_a_picture_are_not_taken_for_degrees(run, tmp_path, ending):
    picture = tmp_path / "picture.png"
    gdal_array.SaveArray(np.pad(np.full((20, 30), 255, np.uint8), 100), str(picture), "PNG")
    output = tmp_path / f"a.{ending}" if ending else "TEMPORARY_OUTPUT"
    found = run("masktofootprints", INPUT=picture, OUTPUT=output)["OUTPUT"]
    assert run("assessaccuracy", INPUT=found, REFERENCE=picture)["IOU"] == 1


def test_a_csv_of_wkt_is_a_layer(run, tmp_path):
    (tmp_path / "a.csv").write_text("code;geometry\n007;POLYGON((3 45, 3.0001 45, 3.0001 45.0001, 3 45.0001, 3 45))\n")
    output = run("regularize", INPUT=tmp_path / "a.csv", OUTPUT=tmp_path / "häuser.gpkg")["OUTPUT"]
    assert run.layer(output).crs().authid() == "EPSG:4326"
    assert read_features(output)[1] == [{"code": "007", "regularized": True}]


def test_a_folder_of_shapefiles_is_an_input_but_a_folder_of_sheets_may_hold_the_result(run, tmp_path):
    shapefile = str(tmp_path / "houses.shp")
    gdal.VectorTranslate(shapefile, str(write_polygons(tmp_path / "a.geojson", [box(0, 0)])))
    with pytest.raises(QgsProcessingException, match="is an input of this run"):
        run("regularize", INPUT=tmp_path, OUTPUT=shapefile)
    generate_town(200).write_image(tmp_path / "sheet.tif")
    found = run("extractthreshold", INPUT=tmp_path / "sheet.tif", SHEET_FOLDER=tmp_path, OUTPUT=shapefile)
    assert len(ids(shapefile)["houses"]) == found["BUILDING_COUNT"]
    assert "confidence" in read_features(shapefile)[1][0]


@pytest.mark.parametrize("ending", ["geojson", "gpkg"])
def test_a_time_in_the_project_keeps_its_zone_unless_it_was_edited(run, tmp_path, ending):
    times = [{"seen": f"2020-01-02T03:04:0{second}Z"} for second in range(3)]
    path = str(tmp_path / f"b.{ending}")
    gdal.VectorTranslate(path, str(write_polygons(tmp_path / "a.geojson", [box(20 * n, 0) for n in range(3)], times)))
    layer = loaded(run, path)
    _, second, third = sorted(layer.allFeatureIds())
    layer.startEditing()
    layer.changeAttributeValue(third, layer.fields().indexOf("seen"), QDateTime(QDate(2021, 1, 1), QTime(5, 0)))
    layer.selectByIds([second, third])
    output = run("regularize", INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), True), OUTPUT=tmp_path / "c.json")
    found = sorted(each["properties"]["seen"] for each in json.loads(Path(output["OUTPUT"]).read_text())["features"])
    assert found == ["2020-01-02T03:04:01Z", "2021-01-01T05:00:00"]


CUT = ["shp", "shp dbf", "sqlite", "fgb", "geojsonl", "gml", "csv", "tab dat", "mif", "mif mid"]


@pytest.mark.parametrize("endings", CUT)
def test_a_file_that_is_cut_off_is_refused_however_it_is_given(run, tmp_path, endings):
    path = tmp_path / f"a.{endings.split()[0]}"
    rings = [box(20 * n, 0) for n in range(40)]
    source = write_polygons(tmp_path / "source.geojson", rings, [{"owner": f"owner {n}"} for n in range(40)])
    gdal.VectorTranslate(str(path), str(source), layerCreationOptions=["GEOMETRY=AS_WKT"] * (endings == "csv"))
    layer = loaded(run, str(path))
    assert run.layer(run("regularize", INPUT=layer)["OUTPUT"]).featureCount() == 40
    cut = path.with_suffix(f".{endings.split()[-1]}")
    os.truncate(cut, cut.stat().st_size - 333)
    with pytest.raises(InputError, match="damaged or incomplete"):
        regularize_file(path, tmp_path / "out.gpkg")
    for given in (path, layer):
        with pytest.raises(QgsProcessingException, match="damaged or incomplete"):
            run("regularize", INPUT=given)
