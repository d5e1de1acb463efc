from dataclasses import replace

import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsVectorLayer

from rooftrace.core.methods.network.description import BUILT_IN_FAST, describe
from rooftrace.tools.town import generate_town


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """An image, and a map that draws its buildings smaller than their roofs."""
    folder, place = tmp_path_factory.mktemp("place"), generate_town(576, rectangular=True)
    walls = [0.2 * ring.mean(axis=0) + 0.8 * ring for ring in place.footprints]
    return place.write_image(folder / "place.tif"), replace(place, footprints=walls).write_footprints(
        folder / "map.gpkg"
    )


def test_the_example_trains_extracts_and_assesses(run, files, tmp_path):
    model, footprints, report = tmp_path / "town.onnx", tmp_path / "found.gpkg", tmp_path / "training.html"
    outputs = {"train:Model": model, "train:Training report": report, "extract:Footprints": footprints}
    run("exampletrain", INPUT=files[0], REFERENCE=files[1], EFFORT=0.1, MODEL=BUILT_IN_FAST, **outputs)
    assert "The model is better" in report.read_text("utf-8")
    assert describe(str(model)).pixel_m == pytest.approx(0.3)
    assert f"Model: {model}" in run.log
    assert run.layer(str(footprints)).featureCount() >= 18


def test_only_the_selected_buildings_are_taken(run, files, tmp_path):
    layer = run.project.addMapLayer(QgsVectorLayer(str(files[1]), "map"))
    layer.selectByIds([1, 2, 3])
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    with pytest.raises(QgsProcessingException, match=r"has 3 buildings.*Map 17 more"):
        run("trainmodel", INPUT=files[0], REFERENCE=selected, FAST=True, OUTPUT=tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())
