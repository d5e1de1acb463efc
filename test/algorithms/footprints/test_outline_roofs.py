import pytest
from qgis.core import QgsGeometry, QgsVectorLayer

from rooftrace.test.drawn_terrace import use_red_model, write_terrace
from rooftrace.test.layers import box, write_polygons


def test_an_old_map_is_redrawn_and_the_reopened_result_keeps_its_area_true(run, tmp_path, monkeypatch):
    use_red_model(monkeypatch)
    rings = [box(47, 10.5, 12, 9), box(40, 40)]
    old = write_polygons(tmp_path / "old.geojson", rings, [{"name": "house"}, {"name": "lawn"}], crs="EPSG:4326")
    outputs = run("outlineroofs", INPUT=write_terrace(tmp_path / "image.tif"), PROMPTS=old, OUTPUT=tmp_path / "r.gpkg")
    assert (outputs["BUILDING_COUNT"], outputs["NO_ROOF_COUNT"]) == (1, 1)
    layer = QgsVectorLayer(outputs["OUTPUT"])
    house, lawn = layer.getFeatures()
    assert (house["name"], house["area_m2"]) == ("house", pytest.approx(108, rel=0.05))
    assert (lawn["name"], lawn["reason"], lawn.hasGeometry()) == ("lawn", "open ground", False)

    layer.startEditing()
    doubled = house.geometry().boundingBox()
    doubled.scale(2)
    layer.changeGeometry(house.id(), QgsGeometry.fromRect(doubled))
    assert layer.getFeature(house.id())["area_m2"] == pytest.approx(doubled.area(), abs=0.01)
    layer.rollBack()
