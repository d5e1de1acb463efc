"""SpaceNet's own scoring fixtures, and the benchmark's referee."""

import csv

import pytest
from osgeo import gdal, ogr

from rooftrace.core import assess
from rooftrace.core.errors import InputError
from rooftrace.core.io.raster.dataset import Raster, Source
from rooftrace.core.io.vector.rows import Feature, Features
from rooftrace.core.methods.threshold import GreyThreshold
from rooftrace.test.support import DATA, Log, extract_file, needs_data
from rooftrace.tools.bench.support.data import referee

pytestmark = needs_data
COUNTS = ("MATCHED_COUNT", "FALSE_COUNT", "MISSED_COUNT")


def table(name):
    with open(DATA / "scoring" / name) as file:
        return list(csv.DictReader(file))


def image_features(rows, image):
    features = [
        Feature(
            n, bytes(ogr.CreateGeometryFromWkt(row["PolygonWKT_Pix"]).ExportToWkb()), float(row.get("Confidence", 0))
        )
        for n, row in enumerate(rows)
        if row["ImageId"] == image and "EMPTY" not in row["PolygonWKT_Pix"]
    ]
    return Features(image, "", features)


def test_the_geojson_pair():
    figures = assess(DATA / "scoring/pred.geojson", DATA / "scoring/gt.geojson")
    assert [figures[name] for name in COUNTS] == [8, 20, 20]
    assert figures["OBJECT_F1"] == pytest.approx(0.285714, abs=5e-7)


def test_spacenet_2_image_by_image():
    proposals = table("SN2_sample_preds.csv")
    truth = table("SN2_sample_truth.csv")

    def figures(image):
        layers = image_features(proposals, image), image_features(truth, image)
        return assess(*layers, min_area=20, cell_size=4)

    *scored, empty = table("SN2_test_results_full.csv")
    for row in scored:
        found = figures(row["imageID"])
        expected = [float(row[name]) for name in ("TruePos", "FalsePos", "FalseNeg", "Precision", "Recall", "F1Score")]
        assert [found[name] for name in (*COUNTS, "OBJECT_PRECISION", "OBJECT_RECALL", "OBJECT_F1")] == pytest.approx(
            expected
        )
    with pytest.raises(InputError, match="is empty"):
        figures(empty["imageID"])


@pytest.fixture
def score():
    """Loading the referee switches GDAL's exceptions on for the whole process."""
    were_on = gdal.GetUseExceptions()
    yield referee()
    if not were_on:
        gdal.DontUseExceptions()


@pytest.mark.parametrize("scene", ["brazil/tile996", "kampala/kampala_0", "vegas/wv3_8band"])
def test_the_referee_counts_the_same(tmp_path, score, scene):
    truth = tmp_path / "truth.tif"
    grid = gdal.Translate(str(truth), str(DATA / f"bench/{scene}.truth.tif"))
    ids = grid.ReadAsArray()
    ids[100:170, :300] = score.IGNORE
    grid.WriteArray(ids)
    grid.FlushCache()
    extract_file(DATA / f"bench/{scene}.tif", GreyThreshold(), tmp_path, regularize=False, min_area_m2=3)
    shared, union, *counts = score.counts(
        score.burn(tmp_path / "result.gpkg", grid)[0], ids, 10 / score.pixel_area_m2(grid)
    )
    # The referee's Earth is a sphere, so its 10 square metres are up to 0.7% off.
    min_m2 = 10 * Raster(Source(str(truth)), Log()).grid.pixel_m() ** 2 / score.pixel_area_m2(grid)
    assert min_m2 == pytest.approx(10, rel=0.007)
    figures = assess(tmp_path / "result.gpkg", truth, min_area=min_m2)
    assert figures["IOU"] == pytest.approx(shared / union, abs=1e-9)
    assert [figures[name] for name in COUNTS] == counts
    assert min(counts) > 0
