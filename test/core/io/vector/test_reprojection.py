import numpy as np
import pytest
from osgeo import ogr

from rooftrace.core import assess, find_changes
from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.io.ground import reproject
from rooftrace.core.io.vector.reader import read_features
from rooftrace.core.io.vector.reprojection import Reprojector
from rooftrace.core.io.vector.writer import write_features

DEGREES = "EPSG:4326"


def rectangle(west, south, east, north):
    return np.array([(west, south), (east, south), (east, north), (west, north)], float)


def covers(wkb, x, y):
    return ogr.CreateGeometryFromWkb(wkb).Contains(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})"))


def test_a_long_side_follows_its_parallel():
    moved = Reprojector(DEGREES, "EPSG:32631").wkb(to_wkb([rectangle(0, 59, 6, 60)]))
    x, y = reproject(np.array([[3.0, 60.0]]), DEGREES, "EPSG:32631")[0]
    assert (covers(moved, x, y - 0.1), covers(moved, x, y + 0.1)) == (True, False)


@pytest.mark.parametrize(
    ("crs", "x", "y"), [("EPSG:32631", 5e5, 5e6), ("EPSG:32760", 819_500, 8_140_000), ("EPSG:3031", 0, 0)]
)
def test_the_whole_world_covers_any_place(crs, x, y):
    near = (x - 500, y - 500, x + 500, y + 500)
    moved = Reprojector(DEGREES, crs, near=near).wkb(to_wkb([rectangle(-180, -90, 180, 90)]))
    valid = ogr.CreateGeometryFromWkb(moved).Buffer(0).ExportToWkb()
    assert all(covers(valid, *corner) for corner in rectangle(*near))


@pytest.mark.parametrize("crs", [DEGREES, "EPSG:3857"])
def test_a_village_on_the_antimeridian_is_compared_as_any_other(tmp_path, crs):
    x, y = reproject(np.array([[180.0, -16.8]]), DEGREES, "EPSG:32760")[0]
    houses = [rectangle(x + east, y, x + east + 12, y + 10) for east in (-60, -30, -6, 30, 60)]
    found, mapped, output = (str(tmp_path / f"{name}.gpkg") for name in ("found", "mapped", "changes"))
    write_features(found, "EPSG:32760", {}, [(to_wkb([ring]), []) for ring in houses])
    write_features(mapped, crs, {}, [(to_wkb([reproject(ring, "EPSG:32760", crs)]), []) for ring in houses[:4]])
    figures = assess(found, mapped)
    assert (figures["MATCHED_COUNT"], figures["FALSE_COUNT"]) == (4, 1)
    assert figures["IOU"] == pytest.approx(0.8, abs=0.02)
    changes = find_changes(found, mapped, output)
    assert (changes["UNCHANGED_COUNT"], changes["NEW_COUNT"]) == (4, 1)
    *_, new = read_features(output).rows
    assert ogr.CreateGeometryFromWkb(new.wkb).GetEnvelope()[1] < 0


def test_an_area_of_interest_may_be_the_world(tmp_path):
    houses, world = str(tmp_path / "houses.gpkg"), str(tmp_path / "world.gpkg")
    rows = [(to_wkb([rectangle(0, 0, 10, 10) + np.array([5e5 + east, 5e6])]), []) for east in (0, 20)]
    write_features(houses, "EPSG:32631", {}, rows)
    write_features(world, DEGREES, {}, [(to_wkb([rectangle(-180, -90, 180, 90)]), [])])
    figures = assess(houses, houses, aoi=world)
    assert figures == assess(houses, houses)
    assert (figures["MATCHED_COUNT"], figures["IOU"]) == (2, 1)
    assert find_changes(houses, houses, aoi=world)["UNCHANGED_COUNT"] == 2
