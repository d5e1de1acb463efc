import json

import numpy as np
import pytest
from osgeo import ogr

from rooftrace.core.errors import InputError
from rooftrace.core.io.vector.read_samples import choose_class_field, read_samples, samples_from
from rooftrace.core.io.vector.reader import read_features


def samples_of(*pairs):
    return samples_from([(bytes(ogr.CreateGeometryFromWkt(wkt).ExportToWkb()), name) for wkt, name in pairs], "")


def points_named(*names):
    return samples_of(*(("POINT (1 2)", name) for name in names))


def test_names_match_in_any_letter_case_and_blanks_are_left_out():
    samples = points_named("Building.", "ROAD", " BUILDING ", "\uff52oad", None, "")
    assert samples.names == ("building", "road")
    assert samples.classes.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("names", [(1, 0), (1.0, 2.0), (True, False), ("Roof", "not building")])
def test_other_ways_to_say_building(names):
    assert points_named(*names).building_classes.tolist() == [True, False]


@pytest.mark.parametrize(
    ("names", "message"),
    [(("building", "Roof"), "All samples are buildings"), (("road", "tree"), "'road', 'tree'"), ((None,), "Fill in")],
)
def test_samples_of_one_kind_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        points_named(*names)


@pytest.mark.parametrize(
    "wkt",
    [
        "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0), (1 1, 9 1, 9 9, 1 9, 1 1))",
        "POLYGON Z ((0 0 5, 0.1 0 5, 100.1 100 5, 100 100 5, 0 0 5))",
        "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))",
        "CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))",
    ],
)
def test_a_polygon_becomes_points_inside_it(wkt):
    samples = samples_of((wkt, "building"), ("MULTIPOINT (0 0, 1 1)", "road"), ("POLYGON EMPTY", "water"))
    polygon, inside = ogr.CreateGeometryFromWkt(wkt), samples.xy[samples.classes == 0]
    assert samples.names == ("building", "road")
    assert len(inside) >= 64
    assert all(polygon.Intersects(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})")) for x, y in inside)


def test_choosing_the_class_field():
    assert choose_class_field(["name", "Class"], "") == "Class"
    assert choose_class_field(["fid", "kind"], "") == "kind"
    assert choose_class_field(["name", "Kind"], "KIND") == "Kind"
    with pytest.raises(InputError, match="one of: name, kind"):
        choose_class_field(["name", "kind"], "")
    with pytest.raises(InputError, match="Add a field"):
        choose_class_field([], "kind")


def test_reading_a_file(tmp_path):
    features = [
        {"type": "Feature", "properties": {"kind": kind}, "geometry": xy and {"type": "Point", "coordinates": xy}}
        for kind, xy in (("Building", [15, 50]), ("road", [16, 51]), ("water", None))
    ]
    path = tmp_path / "samples.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    samples = read_samples(read_features(path))
    np.testing.assert_array_equal(samples.xy, [[15, 50], [16, 51]])
    assert samples.names == ("building", "road")
    assert "WGS 84" in samples.crs_wkt
