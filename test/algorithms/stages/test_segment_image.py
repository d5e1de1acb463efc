import numpy as np
import pytest

from rooftrace.test.support import read_raster
from rooftrace.tools.town import write_raster

WJSEG = 2


@pytest.fixture
def corner(town, tmp_path):
    image = np.maximum(town.image[:130, :150].transpose(2, 0, 1), 1)
    image[:, :20, :30] = 0
    return write_raster(tmp_path / "corner.tif", image, nodata=0)


@pytest.mark.parametrize("method", range(3))
def test_polygons_and_labels_are_the_same_objects_and_cover_the_data(run, corner, method):
    outputs = run("segmentimage", INPUT=corner, METHOD=method, TILE_SIZE=96)
    labels, features = read_raster(outputs["OUTPUT_LABELS"]), list(run.layer(outputs["OUTPUT"]).getFeatures())
    ids, pixels = np.unique(labels[read_raster(corner)[0] > 0], return_counts=True)
    assert {each["id"]: each.geometry().area() for each in features} == dict(zip(ids, pixels * 0.25))
    assert labels[0, 0] not in ids
    assert outputs["SEGMENT_COUNT"] == len(features) > 5
    assert all(each.geometry().isGeosValid() for each in features)


def test_a_methods_own_setting_reaches_it(run, corner):
    fine, coarse = (run("segmentimage", INPUT=corner, METHOD=WJSEG, WJSEG_MERGING=each) for each in (0, 0.2))
    assert fine["SEGMENT_COUNT"] > 2 * coarse["SEGMENT_COUNT"]


def test_each_label_gets_a_colour_unless_there_are_too_many(run, corner, monkeypatch):
    outputs = run("segmentimage", INPUT=corner, OUTPUT_LABELS=run.to_canvas())
    classes = run.styled(outputs["OUTPUT_LABELS"]).renderer().classes()
    assert {each.value for each in classes} == {each["id"] for each in run.layer(outputs["OUTPUT"]).getFeatures()}
    assert classes[0].color != classes[1].color
    monkeypatch.setattr("rooftrace.algorithms.framework.styles._MAX_CLASSES", 3)
    outputs = run("segmentimage", INPUT=corner, OUTPUT_LABELS=run.to_canvas())
    assert run.styled(outputs["OUTPUT_LABELS"]).renderer().classificationMax() == outputs["SEGMENT_COUNT"]
