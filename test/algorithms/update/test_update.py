from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsExpression,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsRenderContext,
    QgsVectorLayer,
    edit,
)

from rooftrace.core import apply_changes
from rooftrace.test.drawn_suburb import use_red_roofs, write_image, write_suburb
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import read_features
from rooftrace.tools.town import write_raster


@pytest.fixture
def surface(tmp_path):
    """The smaller of the suburb's new buildings is 6 m high, and nothing else has any height."""
    elevations = np.full((150, 180), 50, np.float32)
    elevations[72:81, 90:102] += 6
    return write_raster(tmp_path / "dsm.tif", elevations, 1.0)


def test_changes_arrive_styled_and_in_order(run, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    image, mapped = write_suburb(tmp_path)
    outputs = run("updatemap", INPUT=image, REFERENCE=mapped, OUTPUT=run.to_canvas(), OUTPUT_MAP=tmp_path / "map.shp")
    layer = run.styled(outputs["OUTPUT"])
    assert [outputs[f"{tag}_COUNT"] for tag in ("NEW", "GONE", "CHANGED", "UNCHANGED", "OUTSIDE")] == [2, 1, 2, 12, 4]
    assert {each.value() for each in layer.renderer().categories()} == layer.uniqueValues(0)
    assert [each["rank"] for each in layer.getFeatures()][:5] == [1, 2, 3, 4, 5]
    assert not QgsExpression(layer.displayExpression()).hasParserError()
    assert run.layer(outputs["OUTPUT_MAP"]).featureCount() == 20
    assert outputs["OUTPUT_REPORT"].endswith(".html")


def test_selected_footprints_get_heights_and_stand_up(run, tmp_path, surface):
    source = QgsVectorLayer(str(write_polygons(tmp_path / "in.geojson", [box(90, 72, 12, 9), box(0, 0), box(20, 0)])))
    run.project.addMapLayer(source)
    source.selectByIds([0, 1])
    selected = QgsProcessingFeatureSourceDefinition(source.id(), True)
    layer = run.styled(run("addheights", INPUT=selected, SURFACE=surface, OUTPUT=run.to_canvas())["OUTPUT"])
    context = QgsRenderContext()
    renderer = layer.renderer().clone()
    found = []
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        found.append(
            (feature["height_m"], [each.color().name() for each in renderer.symbolsForFeature(feature, context)])
        )
    renderer.stopRender(context)
    assert found == [(6, ["#5ec962"]), (0, ["#ff2d2d"])]
    assert "Assuming metres" in layer.metadata().abstract()
    pytest.importorskip("qgis._3d")
    properties = layer.renderer3D().symbol().dataDefinedProperties()
    assert [properties.property(key).asExpression() for key in properties.propertyKeys()] == ['coalesce("height_m", 0)']


def test_the_three_chain_in_a_model(run, tmp_path, monkeypatch, surface):
    use_red_roofs(monkeypatch)
    image, mapped = write_suburb(tmp_path)
    model = QgsProcessingModelAlgorithm()
    source = QgsProcessingModelChildParameterSource
    before = None
    steps = {
        "updatemap": {"INPUT": image, "REFERENCE": mapped},
        "addheights": {"SURFACE": surface},
        "exportosm": {"EXISTING": mapped, "SOURCE": "Survey <2026>", "OUTPUT": tmp_path / "new.osm"},
    }
    for name, values in steps.items():
        step = QgsProcessingModelChildAlgorithm(f"rooftrace:{name}")
        step.setChildId(name)
        for key, value in values.items():
            step.addParameterSources(key, [source.fromStaticValue(str(value))])
        if before:
            step.addParameterSources("INPUT", [source.fromChildOutput(before, "OUTPUT")])
        before = model.addChildAlgorithm(step)
    results = model.run({}, run.context, run.feedback, {}, False)[0]
    written = ElementTree.parse(results["CHILD_RESULTS"]["exportosm"]["OUTPUT"])
    found = [{tag.get("k"): tag.get("v") for tag in way.iter("tag")} for way in written.iter("way")]
    plain = {"building": "yes", "source": "Survey <2026>"}
    assert sorted(found, key=len) == [plain, {**plain, "height": "6"}]


def test_reviewed_changes_with_a_hand_edit_are_applied_and_ids_are_kept(run, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    image, drawn = write_suburb(tmp_path)
    mapped = tmp_path / "map.gpkg"
    gdal.VectorTranslate(
        str(mapped), str(drawn), options="-preserve_fid -lco FID=OBJECTID -where \"name <> 'house 0'\""
    )
    changes = run.layer(run("updatemap", INPUT=image, REFERENCE=mapped, OUTPUT=tmp_path / "changes.gpkg")["OUTPUT"])
    with edit(changes):
        for feature in changes.getFeatures("\"name\" IN ('demolished', 'extended') OR \"area_m2\" > 1000"):
            feature["review"] = "accepted"
            if feature["change"] == "changed":
                by_hand = feature.geometry().buffer(-1, 1)
                feature.setGeometry(by_hand)
            changes.updateFeature(feature)
    outputs = {"OUTPUT": tmp_path / "new.gpkg", "OUTPUT_REMOVED": tmp_path / "removed.gpkg"}
    results = run("applychanges", INPUT=changes, REFERENCE=mapped, **outputs)
    assert [results[f"{name}_COUNT"] for name in ("ADDED", "REDRAWN", "REMOVED")] == [1, 1, 1]
    old, new, removed = (
        {each.id(): (each.geometry().asWkb(), each["name"]) for each in QgsVectorLayer(str(path)).getFeatures()}
        for path in (mapped, *outputs.values())
    )
    marks = {each["edit"] or None: each.id() for each in run.layer(results["OUTPUT"]).getFeatures()}
    assert removed == {12: old.pop(12)}
    assert new.pop(marks["added"])
    assert new == {**old, marks["redrawn"]: (by_hand.asWkb(), "extended")}
    assert marks["added"] > max(old)
    # The core reads the map without QGIS, and must know it again.
    apply_changes(tmp_path / "changes.gpkg", mapped, tmp_path / "core.gpkg")
    assert {*QgsVectorLayer(str(tmp_path / "core.gpkg")).allFeatureIds()} == {*old, marks["added"]}
    with pytest.raises(QgsProcessingException, match="edited or deleted since"):
        run("applychanges", INPUT=changes, REFERENCE=outputs["OUTPUT"], OUTPUT=tmp_path / "again.gpkg")


def test_two_images_give_styled_changes(run, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    before = write_image(tmp_path / "before.tif", [(9, 9, 12, 9)], (45, 90))
    after = write_image(tmp_path / "after.tif", [(9, 9, 12, 9), (48, 15, 15, 12)], (45, 90))
    layer = run.styled(run("compareimages", BEFORE=before, AFTER=after, OUTPUT=run.to_canvas())["OUTPUT"])
    assert [each["change"] for each in layer.getFeatures()] == ["new", "unchanged"]
    assert layer.editorWidgetSetup(layer.fields().lookupField("review")).type() == "ValueMap"


def test_the_example_counts_the_changes_between_two_images_by_district(run, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    before = write_image(tmp_path / "before.tif", [(9, 9, 12, 9), (27, 24, 9, 9)], (45, 90))
    after = write_image(tmp_path / "after.tif", [(9, 9, 12, 9), (48, 15, 15, 12)], (45, 90))
    zones = write_polygons(tmp_path / "zones.geojson", [box(0, 0, 45, 45), box(45, 0, 45, 45)])
    run("exampledistricts", BEFORE=before, AFTER=after, ZONES=zones, **{"summarize:Figures": tmp_path / "a.gpkg"})
    assert [(row["new"], row["gone"]) for row in read_features(tmp_path / "a.gpkg")[1]] == [(0, 1), (1, 0)]
