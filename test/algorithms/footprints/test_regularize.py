import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
    QgsWkbTypes,
)

from rooftrace.test.support import read_features

ASKEW = "0 0, 10.2 0.1, 20 0, 20.3 10, 0 10.2, 0 0"


def layer_of(kind, *shapes, crs="EPSG:32633", fields="field=name:string"):
    layer = QgsVectorLayer(f"{kind}?{fields}", "input", "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    for number, shape in enumerate(shapes):
        feature = QgsFeature(layer.fields())
        feature.setAttribute(0, f"house {number}")
        feature.setGeometry(QgsGeometry.fromWkt(shape) if isinstance(shape, str) else shape)
        assert layer.dataProvider().addFeature(feature)
    return layer


def regularized(run, layer, **parameters):
    return list(run.layer(run("regularize", INPUT=layer, **parameters)["OUTPUT"]).getFeatures())


def moved(geometry, source, target):
    crs = map(QgsCoordinateReferenceSystem, (source, target))
    geometry = QgsGeometry(geometry)
    geometry.transform(QgsCoordinateTransform(*crs, QgsProject.instance()))
    return geometry


@pytest.mark.parametrize("crs", ["EPSG:32618", "EPSG:4326", "EPSG:3857", "EPSG:2263"])
def test_corners_are_square_on_the_ground_in_any_crs(run, crs):
    house = QgsGeometry.fromWkt(f"POLYGON(({ASKEW}))")
    house.rotate(30, house.centroid().asPoint())
    house.translate(585_000, 4_510_000)
    (feature,) = regularized(run, layer_of("Polygon", moved(house, "EPSG:32618", crs), crs=crs))
    result = moved(feature.geometry(), crs, "EPSG:32618")
    sides = np.diff([point.x() + 1j * point.y() for point in result.vertices()])
    assert np.angle(sides[1:] / sides[:-1], deg=True) == pytest.approx([90] * 3, abs=0.05)
    assert result.hausdorffDistance(house) < 0.4
    assert feature.attributes() == ["house 0", True]


def test_parts_holes_heights_and_measures_are_kept(run):
    def ring(points, z):
        return "(" + ", ".join(f"{point} {z} {z + 100}" for point in points.split(", ")) + ")"

    hole, shed = "5 3, 5 7, 9.2 7, 9 3, 5 3", "30 0, 36 0.2, 36 6, 30 6, 30 0"
    shape = f"MULTIPOLYGON ZM(({ring(ASKEW, 7)}, {ring(hole, 8)}), ({ring(shed, 3)}))"
    (feature,) = regularized(run, layer_of("MultiPolygonZM", shape))
    assert feature.geometry().wkbType() == QgsWkbTypes.Type.MultiPolygonZM
    assert [(v.z(), v.m()) for v in feature.geometry().vertices()] == [(7, 107)] * 5 + [(8, 108)] * 5 + [(3, 103)] * 5


def test_invalid_flat_and_missing_geometries_are_kept_and_reported(run):
    run.context.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometrySkipInvalid)
    bow_tie, flat = "POLYGON((0 0, 20 20, 20 0, 0 20, 0 0))", "POLYGON((50 0, 60 0, 70 0, 50 0))"
    features = regularized(run, layer_of("Polygon", bow_tie, flat, QgsGeometry(), "POLYGON EMPTY"))
    assert [feature["name"] for feature in features] == [f"house {number}" for number in range(4)]
    assert features[0].geometry().isGeosValid()
    assert features[0].geometry().area() == pytest.approx(200)
    assert [(feature.hasGeometry(), feature["regularized"]) for feature in features[1:]] == [(False, False)] * 3
    assert "repaired first: 2 (ids 1, 2)" in run.log
    assert "without a geometry: 3 (ids 2, 3, 4)" in run.log


def test_parts_a_hair_apart_stay_a_valid_multipolygon(run):
    shape = "MULTIPOLYGON(((0 0, 9 0, 9 9, 0 9, 0 0)), ((9.00001 0, 20 0, 20 9, 9.00001 9, 9.00001 0)))"
    (feature,) = regularized(run, layer_of("MultiPolygon", shape))
    assert feature.geometry().isGeosValid()
    assert feature.geometry().area() == pytest.approx(180, abs=0.01)


def test_a_curved_tank_becomes_a_circle_only_when_asked(run):
    tank = "CURVEPOLYGON(CIRCULARSTRING(0 0, 30 0, 0 0))"
    (circle,) = regularized(run, layer_of("CurvePolygon", tank), MODE=3)
    (other,) = regularized(run, layer_of("CurvePolygon", tank))
    assert (circle["regularized"], other["regularized"]) == (True, False)
    assert circle.geometry().area() == pytest.approx(np.pi * 15**2, rel=0.001)


def test_a_second_run_changes_neither_coordinates_nor_fields(run, tmp_path):
    house = QgsGeometry.fromWkt(f"POLYGON(({ASKEW}))")
    house.translate(400_000, 6_600_000)
    layer = layer_of("Polygon", moved(house, "EPSG:32633", "EPSG:4326"), crs="EPSG:4326")
    run("regularize", INPUT=layer, OUTPUT=tmp_path / "once.gpkg")
    run("regularize", INPUT=tmp_path / "once.gpkg", OUTPUT=tmp_path / "twice.gpkg")
    ((once,), rows), ((twice,), rows_again) = (read_features(tmp_path / f"{name}.gpkg") for name in ("once", "twice"))
    assert once.ExportToWkb() == twice.ExportToWkb()
    assert rows == rows_again == [{"name": "house 0", "regularized": True}]


def test_a_text_field_named_like_the_flag_is_kept(run):
    (feature,) = regularized(run, layer_of("Polygon", f"POLYGON(({ASKEW}))", fields="field=regularized:string"))
    assert feature.attributes() == ["house 0", True]


def test_a_layer_without_crs_is_taken_as_metres(run):
    (feature,) = regularized(run, layer_of("Polygon", f"POLYGON(({ASKEW}))", crs=""))
    assert feature.geometry().constGet().nCoordinates() == 5
    assert "taken to be metres" in run.log


def test_an_empty_layer_gives_an_empty_layer(run):
    assert regularized(run, layer_of("Polygon")) == []


def test_lines_and_metres_labelled_as_degrees_are_refused(run):
    with pytest.raises(QgsProcessingException, match="not a polygon layer"):
        run("regularize", INPUT=layer_of("LineString", f"LINESTRING({ASKEW})"))
    with pytest.raises(QgsProcessingException, match="Assign its real CRS"):
        run("regularize", INPUT=layer_of("Polygon", "POLYGON((0 500, 9 500, 9 509, 0 500))", crs="EPSG:4326"))
