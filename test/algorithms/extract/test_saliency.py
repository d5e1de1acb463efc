import pytest

from rooftrace.test.support import iou, read_features, read_raster


def test_extractsaliency_finds_the_town_and_reports_the_sun(run, town, town_file, tmp_path):
    outputs = run("extractsaliency", INPUT=town_file, OUTPUT_MASK=tmp_path / "mask.tif")
    assert outputs["BUILDING_COUNT"] >= len(town.footprints) - 1
    assert iou(read_raster(outputs["OUTPUT_MASK"]) == 1, town.ids > 0) > 0.7
    assert "Sun azimuth estimated at 1" in run.log


@pytest.mark.parametrize("method", range(3))
def test_detectshadows_marks_shadow_more_than_light(run, town, town_file, method):
    mask = read_raster(run("detectshadows", INPUT=town_file, METHOD=method)["OUTPUT"])
    assert set(mask.ravel()) == {0, 1}
    assert mask[town.shadow].mean() > 2 * mask[~town.shadow].mean()


@pytest.mark.parametrize("method", range(2))
def test_builtupareas_hold_the_houses(run, town, town_file, tmp_path, method):
    files = {"OUTPUT": tmp_path / "areas.gpkg", "OUTPUT_MASK": tmp_path / "areas.tif"}
    outputs = run("builtupareas", INPUT=town_file, METHOD=method, MIN_AREA=50, **files)
    _, rows = read_features(files["OUTPUT"])
    assert 0 < outputs["AREA_COUNT"] == len(rows) < len(town.footprints)
    assert not any(row["regularized"] for row in rows)
    assert read_raster(files["OUTPUT_MASK"])[town.ids > 0].mean() > 0.8
