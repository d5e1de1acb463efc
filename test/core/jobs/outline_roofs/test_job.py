import itertools
import json

import numpy as np
import pytest
from osgeo import gdal, ogr

from rooftrace.core import InputError, outline_roofs
from rooftrace.core.jobs.outline_roofs import layer as layer_module
from rooftrace.test.drawn_terrace import BLUE, DETACHED, HOUSES, LAWN, use_red_model, write_terrace
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log
from rooftrace.tools.town import EPSG, ORIGIN

# Address points lie at different depths, and not in the middle of their houses.
DOORS = [(11, 19), (21, 12), (28, 18)]


@pytest.fixture
def image(tmp_path, monkeypatch):
    use_red_model(monkeypatch)
    return write_terrace(tmp_path / "image.tif")


def write_points(path, points, crs=f"EPSG:{EPSG}"):
    features = [
        {
            "type": "Feature",
            "properties": {"number": f"0{number}", "reason": "survey"},
            "geometry": point and {"type": "Point", "coordinates": [ORIGIN[0] + point[0], ORIGIN[1] - point[1]]},
        }
        for number, point in enumerate(points)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    gdal.VectorTranslate(str(path), text, srcSRS=f"EPSG:{EPSG}", dstSRS=crs)
    return path


def outlined(image, prompts, **settings):
    path = image.with_name("roofs.gpkg")
    outline_roofs(image, prompts, path, **settings)
    source = ogr.Open(str(path))
    return [(each.geometry() and each.geometry().Clone(), each.items()) for each in source.GetLayer()]


def iou(shape, place):
    ring = np.array([*box(*place), place[:2]]) * (1, -1) + ORIGIN
    true = ogr.CreateGeometryFromJson(json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]}))
    return shape.Intersection(true).Area() / shape.Union(true).Area()


@pytest.mark.parametrize("block_px", [1024, 32])
def test_address_points_split_a_terrace_at_its_party_walls(image, tmp_path, monkeypatch, block_px):
    monkeypatch.setattr(layer_module, "_BLOCK_PX", block_px)
    roofs = outlined(image, write_points(tmp_path / "doors.gpkg", DOORS, "EPSG:4326"))
    shapes = [shape for shape, _ in roofs]
    assert [values["number"] for _, values in roofs] == ["00", "01", "02"]
    assert all(iou(shape, house) > 0.88 for shape, house in zip(shapes, HOUSES))
    assert [shape.GetGeometryRef(0).GetPointCount() for shape in shapes] == [5, 5, 5]
    assert [values["area_m2"] for _, values in roofs] == pytest.approx([shape.Area() for shape in shapes], abs=0.02)
    assert all(one.Intersection(other).Area() < 1e-6 for one, other in itertools.combinations(shapes, 2))
    assert [shapes[1].Intersection(shapes[n]).Length() for n in (0, 2)] == pytest.approx([12, 12], abs=0.5)


def test_a_prompt_without_a_roof_is_kept_with_its_reason(image, tmp_path):
    log = Log()
    points = [LAWN, (900, 9), None, (50, 12), (50, 12)]
    roofs = outlined(image, write_points(tmp_path / "points.gpkg", points), feedback=log)
    reasons = ["open ground", "no imagery", "no point or polygon", None, "roof of another prompt"]
    assert [values["reason"] for _, values in roofs] == reasons
    assert [shape is None for shape, _ in roofs] == [bool(reason) for reason in reasons]
    assert {values["reason_2"] for _, values in roofs} == {"survey"}
    assert "4 prompts are kept without a geometry" in log.text


def test_a_point_outlines_a_roof_that_the_network_missed_or_that_it_lies_just_beside(image, tmp_path):
    (missed, _), (beside, _) = outlined(image, write_points(tmp_path / "points.gpkg", [(17, 40), (50, 18.6)]))
    assert iou(missed, BLUE) > 0.85
    assert iou(beside, DETACHED) > 0.9


@pytest.mark.parametrize(
    ("ring", "place"),
    [
        (box(44.5, 8.5, 13, 10), DETACHED),
        (box(42, 6.5, 17, 14), DETACHED),
        (box(47, 10.5, 12, 9), DETACHED),
        ([(47, 11), (58, 10), (59.5, 19), (52, 20.5), (46.5, 19)], DETACHED),
        ([(36, 2), (68, 4), (66, 30), (38, 27)], DETACHED),
        (box(14.7, 8.6, 9.6, 12.8), HOUSES[1]),
        (box(11.6, 35.7, 12.7, 9.7), BLUE),
    ],
    ids=[
        "box",
        "loose box",
        "shifted rectangle",
        "rough outline",
        "parcel",
        "box in a terrace",
        "box on a missed roof",
    ],
)
def test_a_polygon_is_redrawn_to_its_roof(image, tmp_path, ring, place):
    ((shape, _),) = outlined(image, write_polygons(tmp_path / "old.geojson", [ring]))
    assert iou(shape, place) > 0.88


def test_prompts_of_another_place_are_refused_and_nothing_is_written(image, tmp_path):
    with pytest.raises(InputError, match="lies on the image"):
        outlined(image, write_points(tmp_path / "points.gpkg", [(9000, 9)]))
    assert not image.with_name("roofs.gpkg").exists()
