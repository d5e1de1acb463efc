import pytest
from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsVectorLayer,
)

from rooftrace.test.layers import box, write_polygons

HOUSES = [box(10, 10), box(30, 10, 20, 10), box(94, 30, 20, 10), box(210, 10, 50, 50)]
ZONES = [box(left, 0, 100, 100) for left in (0, 100, 200)]


@pytest.fixture
def houses(tmp_path):
    return write_polygons(tmp_path / "houses.geojson", HOUSES)


def classes(layer):
    renderer = layer.renderer()
    values = [feature[renderer.classAttribute()] for feature in layer.getFeatures()]
    return [renderer.rangeForValue(value).label() for value in values]


def test_selected_zones_load_as_a_graduated_map(run, houses, tmp_path):
    zones = QgsVectorLayer(str(write_polygons(tmp_path / "zones.geojson", ZONES, crs="EPSG:3857")), "zones")
    run.project.addMapLayer(zones)
    zones.selectByIds([0, 2])
    chosen = QgsProcessingFeatureSourceDefinition(zones.id(), True)
    outputs = run("summarizebuildings", INPUT=houses, ZONES=chosen, OUTPUT=run.to_canvas())
    layer = run.styled(outputs["OUTPUT"])
    assert layer.crs().authid() == "EPSG:3857"
    assert [feature["count"] for feature in layer.getFeatures()] == [2, 1]
    assert (outputs["BUILDING_COUNT"], outputs["OUTSIDE_COUNT"]) == (3, 1)
    low, high = classes(layer)
    assert (low.endswith("to 3.6 % built on"), high.endswith("to 25 % built on")) == (True, True)


def test_a_single_cell_is_drawn_too(run, houses):
    outputs = run("summarizebuildings", INPUT=houses, CELL_SIZE=1000, OUTPUT=run.to_canvas())
    assert classes(run.styled(outputs["OUTPUT"])) == ["0.3 to 0.3 % built on"]


def test_it_follows_find_changes_in_a_model(run, houses, tmp_path):
    mapped = write_polygons(tmp_path / "map.geojson", [*HOUSES[:3], box(70, 15)])
    source = QgsProcessingModelChildParameterSource
    model = QgsProcessingModelAlgorithm()
    steps = {
        "findchanges": {"INPUT": source.fromStaticValue(str(houses)), "REFERENCE": source.fromStaticValue(str(mapped))},
        "summarizebuildings": {
            "INPUT": source.fromChildOutput("findchanges", "OUTPUT"),
            "CELL_SIZE": source.fromStaticValue(200),
        },
    }
    for name, sources in steps.items():
        step = QgsProcessingModelChildAlgorithm(f"rooftrace:{name}")
        step.setChildId(name)
        for parameter, value in sources.items():
            step.addParameterSources(parameter, [value])
        model.addChildAlgorithm(step)
    results, _ = model.run({}, run.context, run.feedback, {}, False)
    layer = run.layer(results["CHILD_RESULTS"]["summarizebuildings"]["OUTPUT"])
    assert [(each["count"], each["new"], each["gone"]) for each in layer.getFeatures()] == [(3, 0, 1), (1, 1, 0)]
