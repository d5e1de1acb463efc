import json

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core import classify_land_cover
from rooftrace.core.cli import main
from rooftrace.test.support import read_raster
from rooftrace.tools.town import generate_town


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    town = generate_town(256, pixel_m=0.5)
    return town, town.write_image(tmp_path_factory.mktemp("village") / "village.tif")


def test_without_samples_the_papers_classes_are_named_and_styled(run, village, tmp_path):
    town, image = village
    output = run("landcover", INPUT=image, OUTPUT=run.to_canvas(tmp_path / "cover.tif"))["OUTPUT"]
    names = {each.value: each.label for each in run.styled(output).renderer().classes()}
    cover = read_raster(output)
    commonest = [np.bincount(cover[part]).argmax() for part in (town.ids > 0, town.trees, town.water)]
    assert [names[value] for value in commonest] == ["Building", "Vegetation", "Water"]
    assert names[2] == "Road"
    assert (cover == 2).mean() > 0.03
    dataset = gdal.Open(output)
    assert dataset.GetGeoTransform()[1] == 0.5
    assert dataset.GetRasterBand(1).GetCategoryNames()[1:] == list(names.values())
    assert dataset.GetRasterBand(1).GetColorTable().GetColorEntry(1) == (215, 48, 31, 255)


def test_samples_give_their_own_classes(village, tmp_path):
    town, image = village
    parts = {"wood": town.trees, "Roof": town.ids > 0, "<pond> {1}": town.water}
    dataset, random, features = gdal.Open(str(image)), np.random.default_rng(0), []
    for name, part in parts.items():
        for row, column in random.choice(np.argwhere(part), 40):
            xy = gdal.ApplyGeoTransform(dataset.GetGeoTransform(), column + 0.5, row + 0.5)
            geometry = {"type": "Point", "coordinates": xy}
            features.append({"type": "Feature", "properties": {"class": name}, "geometry": geometry})
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    (tmp_path / "marks.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    names = classify_land_cover(image, tmp_path / "cover.tif", samples=tmp_path / "marks.geojson")
    assert names == {1: "roof", 2: "<pond> {1}", 3: "wood"}
    cover = read_raster(tmp_path / "cover.tif")
    assert [np.bincount(cover[part]).argmax() for part in parts.values()] == [3, 1, 2]


def test_the_markov_model_refines_the_coarse_clusters(village, tmp_path):
    for stage in ("clusters", "markov-classes"):
        main(["land-cover", str(village[1]), "-o", str(tmp_path / f"{stage}.tif"), "--stage", stage])
    clusters, classes = (read_raster(tmp_path / f"{stage}.tif") for stage in ("clusters", "markov-classes"))
    assert np.unique(clusters).tolist() == list(range(1, 11))
    np.testing.assert_array_equal(clusters, clusters[::4, ::4].repeat(4, axis=0).repeat(4, axis=1))
    assert 0.5 < (clusters == classes).mean() < 0.95
