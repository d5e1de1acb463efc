"""A new building that the image's edge cuts is marked by every way of finding changes, and is not exported."""

from xml.etree import ElementTree

import pytest

from rooftrace.core import compare_images, export_osm, find_changes, update_map
from rooftrace.test.drawn_suburb import use_red_roofs, write_image
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import read_features

SIZE_M = (60, 90)
OLD = [(9 + 21 * n, 9, 12, 9) for n in range(3)]
WHOLE = (30, 33, 15, 12)
CUT = (81, 33, 9, 9)


def against_an_image(folder, mapped):
    update_map(write_image(folder / "a.tif", [*OLD, WHOLE, CUT], SIZE_M), mapped, folder / "changes.gpkg")


def between_images(folder, _):
    before = write_image(folder / "before.tif", OLD, SIZE_M)
    compare_images(before, write_image(folder / "after.tif", [*OLD, WHOLE, CUT], SIZE_M), folder / "changes.gpkg")


def against_footprints(folder, mapped):
    places = [*OLD, WHOLE, CUT]
    rows = [{"at_edge": place == CUT} for place in places]
    found = write_polygons(folder / "found.geojson", [box(*place) for place in places], rows)
    find_changes(found, mapped, folder / "changes.gpkg")


@pytest.mark.parametrize("find", [against_an_image, between_images, against_footprints])
def test_a_cut_new_building_is_marked_and_not_exported(find, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    find(tmp_path, write_polygons(tmp_path / "map.geojson", [box(*place) for place in OLD]))
    rows = sorted(read_features(tmp_path / "changes.gpkg")[1], key=lambda row: (row["change"], row["area_m2"]))
    assert [(row["change"], row["at_edge"]) for row in rows] == [("new", 1), ("new", 0)] + [("unchanged", None)] * 3
    export_osm(tmp_path / "changes.gpkg", tmp_path / "new.osm")
    assert len(list(ElementTree.parse(tmp_path / "new.osm").iter("way"))) == 1
