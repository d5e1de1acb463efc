import json
import subprocess
import sys

import numpy as np
import pytest
from osgeo import ogr

from rooftrace import core
from rooftrace.core import InputError, OutputError, assess, extract, regularize
from rooftrace.test.standalone import QUICK
from rooftrace.test.support import Log, read_raster
from rooftrace.tools.town import EPSG, ORIGIN

PLACE = {"transform": (ORIGIN[0], 0.3, 0, ORIGIN[1], 0, -0.3), "crs": f"EPSG:{EPSG}"}
WOBBLY = np.array([(0, 0), (10, 0.3), (20, 0), (20.2, 5), (20, 10), (10, 9.7), (0, 10), (0.3, 5)])


def test_every_listed_name_exists_and_none_is_imported_early():
    assert all(callable(getattr(core, name)) for name in core.__all__)
    assert not hasattr(core, "absent")
    code = "import sys, rooftrace.core; sys.exit(bool({'numpy', 'osgeo', 'qgis'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1)])
def test_a_placed_array_gives_what_its_file_gives(axes, town, town_file, tmp_path):
    from_file = extract(town_file, output_mask=tmp_path / "mask.tif", **QUICK)
    from_array = extract(town.image.transpose(axes), **PLACE, **QUICK)
    assert from_array.count == len(from_array.footprints) > 5
    assert json.dumps(from_array.__geo_interface__) == json.dumps(from_file.__geo_interface__)
    assert np.array_equal(from_array.mask, read_raster(tmp_path / "mask.tif"))


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float16, bool])
def test_an_unplaced_array_gives_columns_and_rows(dtype):
    image = np.ma.zeros((60, 90), dtype)
    image[10:30, 40:70], image[50:] = 1, np.ma.masked
    found = extract(image, source_pixel_size=0.5, find_collar=False, **QUICK)
    (footprint,) = found.footprints
    assert ogr.CreateGeometryFromJson(json.dumps(footprint["geometry"])).GetEnvelope() == (40, 70, 10, 30)
    assert footprint["properties"]["area_m2"] == pytest.approx(150, abs=3)
    assert found.mask[20, 50] == 1
    assert (found.mask[50:] == 255).all()


def test_an_area_and_an_extent_narrow_the_result(town_file, town_footprints):
    whole = extract(town_file, **QUICK)
    west = extract(town_file, extent=(ORIGIN[0], ORIGIN[1] - 120, ORIGIN[0] + 60, ORIGIN[1]), **QUICK)
    assert 0 < west.count < whole.count
    assert max(x for each in west.footprints for x, _ in each["geometry"]["coordinates"][0]) <= ORIGIN[0] + 60
    within = extract(town_file, aoi=town_footprints, **QUICK)
    assert 0 < within.count < whole.count
    assert assess(within, town_footprints)["PRECISION"] > assess(whole, town_footprints)["PRECISION"]
    areas = [{round(each["properties"]["area_m2"], 1) for each in result.footprints} for result in (within, whole)]
    assert areas[0] < areas[1], "the area's polygons choose whole buildings, and cut none"
    with pytest.raises(OutputError, match="is an input"):
        extract(town_file, town_footprints, aoi=town_footprints, **QUICK)


def test_samples_reach_the_method(town, town_file, tmp_path):
    def points(name, where):
        for row, column in np.argwhere(where)[::97].tolist():
            point = {"type": "Point", "coordinates": [ORIGIN[0] + 0.3 * column, ORIGIN[1] - 0.3 * row]}
            yield {"type": "Feature", "geometry": point, "properties": {"kind": name, "note": ""}}

    features = [*points("building", town.ids > 0), *points("tree", town.trees > 0)]
    crs = {"type": "name", "properties": {"name": f"EPSG:{EPSG}"}}
    samples, log = tmp_path / "samples.geojson", Log()
    samples.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    extract(town_file, method="pixels", samples=samples, class_field="kind", regularize=False, feedback=log)
    assert "of buildings (class building)" in log.text


def test_an_extraction_is_assessed_like_its_file(town_file, town_footprints, tmp_path):
    written = extract(town_file, tmp_path / "found.gpkg", **QUICK)
    figures = assess(tmp_path / "found.gpkg", town_footprints, match_iou=0.3, output_table=tmp_path / "table.csv")
    assert figures == assess(extract(town_file, **QUICK), town_footprints, match_iou=0.3)
    assert "OBJECT_F1" in (tmp_path / "table.csv").read_text()
    with pytest.raises(InputError, match="not kept"):
        assess(written, town_footprints)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "magic"}, "no method 'magic'"),
        ({"min_aera": 3}, "no setting 'min_aera'"),
        ({"min_area": -1}, "MIN_AREA cannot be"),
        ({"extent": (5, 0, 1, 9)}, "EXTENT cannot be"),
        ({"extent": "all"}, "EXTENT cannot be"),
        ({"samples": "points.gpkg"}, "does not learn"),
        ({"resume": True}, "Save the array"),
        ({"crs": "EPSG:32633"}, "no transform"),
        ({"transform": (1, 2, 3)}, "transform cannot be"),
        ({"image": np.zeros(9)}, "shape"),
        ({"image": np.zeros((40, 40, 40))}, "too many bands"),
        ({"image": [[1, 2], [3, 4]]}, "Give a path"),
        ({"image": []}, "No image"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        extract(**{"image": np.ones((40, 40)), **QUICK, **arguments})


def test_polygons_are_regularized_in_any_form_and_crs():
    closed = [[*WOBBLY.tolist(), WOBBLY[0].tolist()]]
    geometry = {"type": "Polygon", "coordinates": closed}
    collection = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": geometry}]}
    for polygons in ([WOBBLY], [closed], [geometry], collection):
        ((rings, regular),) = regularize(polygons)
        assert (len(rings[0]), regular) == (4, True)
    assert len(regularize([WOBBLY], tolerance=0.05)[0].polygon[0]) > 4
    degrees = WOBBLY / 111_000
    assert np.ptp(regularize([degrees], crs="EPSG:4326")[0].polygon[0], axis=0) == pytest.approx(
        np.array([20, 10]) / 111_000, rel=0.05
    )
    assert regularize([]) == []


@pytest.mark.parametrize(
    "polygon", [[(0, 0), (9, 9), (9, 0), (0, 9)], [(0, 0), (1, 1)], [(0, 0), (1, np.nan), (2, 0)], {"type": "Point"}, 7]
)
def test_what_is_no_valid_polygon_is_named(polygon):
    with pytest.raises(InputError, match="Polygon 1 "):
        regularize([WOBBLY, polygon])
