import json

import numpy as np
import pytest
from osgeo import osr
from qgis.core import QgsProcessingException

from rooftrace.core.io.ground import reproject
from rooftrace.test.support import iou, read_raster
from rooftrace.tools.town import EPSG, ORIGIN


def write_samples(path, town, labelled):
    """Points or rings in pixels, written in degrees."""
    features = []
    for places, name in labelled:
        xy = np.atleast_2d(places) * (town.pixel_m, -town.pixel_m) + ORIGIN
        points = reproject(xy, f"EPSG:{EPSG}", osr.SRS_WKT_WGS84_LAT_LONG).tolist()
        kind, coordinates = ("Point", points[0]) if len(points) == 1 else ("Polygon", [points + points[:1]])
        geometry = {"type": kind, "coordinates": coordinates}
        features.append({"type": "Feature", "properties": {"note": "", "Kind": name}, "geometry": geometry})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def ground_points(town):
    return np.random.default_rng(0).choice(np.argwhere(town.ids == 0), 30)[:, ::-1] + 0.5


@pytest.mark.parametrize(("name", "min_iou"), [("extractmarkov", 0.7), ("extractpixels", 0.35)])
def test_points_in_another_crs_and_any_letter_case(run, town, town_file, tmp_path, name, min_iou):
    roofs = [(ring[:3].mean(axis=0), ("BUILDING", "Building")[n % 2]) for n, ring in enumerate(town.footprints)]
    labelled = [*roofs, *((point, "Ground") for point in ground_points(town)), ((5, 5), None)]
    samples = write_samples(tmp_path / "samples.geojson", town, labelled)
    result = run(name, INPUT=town_file, SAMPLES=samples, CLASS_FIELD="kind")
    assert f"{len(roofs)} of buildings (class building) and 30 of other things" in run.log
    assert iou(read_raster(result["OUTPUT_MASK"]) == 1, town.ids > 0) > min_iou


def test_polygons(run, town, town_file, tmp_path):
    square = np.array([(0, 0), (2, 0), (2, 2), (0, 2)])
    labelled = [(ring, 1) for ring in town.footprints[::2]] + [(point + square, 0) for point in ground_points(town)]
    samples = write_samples(tmp_path / "samples.geojson", town, labelled)
    result = run("extractmarkov", INPUT=town_file, SAMPLES=samples, CLASS_FIELD="Kind")
    assert iou(read_raster(result["OUTPUT_MASK"]) == 1, town.ids > 0) > 0.7


def test_the_image_alone_is_enough(run, town, town_file):
    result = run("extractmarkov", INPUT=town_file)
    assert result["BUILDING_COUNT"] == pytest.approx(len(town.footprints), rel=0.25)


@pytest.mark.parametrize(
    ("names", "offset", "field", "message"),
    [
        (("building", "BUILDING"), 0, "Kind", "All samples are buildings"),
        (("building", "road"), 9000, "Kind", "outside the image"),
        (("building", "road"), 0, "", "Set CLASS_FIELD to one of"),
    ],
)
def test_unusable_samples(run, town, town_file, tmp_path, names, offset, field, message):
    samples = write_samples(tmp_path / "samples.geojson", town, zip([(offset + 9, 9), (offset + 50, 50)], names))
    with pytest.raises(QgsProcessingException, match=message):
        run("extractpixels", INPUT=town_file, SAMPLES=samples, CLASS_FIELD=field)
