import pytest

from rooftrace.core.io.overlay.buildings import read_area, read_buildings
from rooftrace.core.io.vector.reader import read_features
from rooftrace.core.io.vector.schemas import MapRole
from rooftrace.core.settings.shared import MaskReading
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log

BUILDING, ROOFLESS, PART, UNDERGROUND, OTHER = MapRole

MAPS = {
    "GDAL's multipolygons": [
        ({"osm_way_id": "1", "building": "house", "other_tags": '"building:part"=>"yes","layer"=>"1"'}, BUILDING),
        ({"osm_way_id": "2", "other_tags": '"note"=>"a \\"b\\"","building:part"=>"yes"'}, PART),
        ({"osm_way_id": "3", "landuse": "residential", "building": ""}, OTHER),
        ({"osm_way_id": "4", "other_tags": '"indoor"=>"room"'}, OTHER),
        ({"osm_way_id": "5", "building": "no"}, OTHER),
        ({"osm_way_id": "6", "building": "yes", "other_tags": '"location"=>"underground"'}, UNDERGROUND),
        ({"osm_way_id": "7", "building": "train_station", "other_tags": '"layer"=>"-2"'}, UNDERGROUND),
        ({"osm_way_id": "8", "building": "parking", "other_tags": '"parking"=>"underground"'}, UNDERGROUND),
        ({"osm_way_id": "9", "building": "apartments", "other_tags": '"parking"=>"underground"'}, BUILDING),
        ({"osm_way_id": "10", "building": "construction"}, ROOFLESS),
        ({}, BUILDING),
    ],
    "a field for each tag": [
        ({"building": "school", "amenity": "school", "building:levels:underground": 1}, BUILDING),
        ({"amenity": "school"}, OTHER),
        ({"building:part": "roof"}, PART),
        ({"building": "yes", "building:levels": 0, "building:levels:underground": 2}, UNDERGROUND),
    ],
    "names cut by a Shapefile": [({"BUILDING": "yes"}, BUILDING), ({"BUILDING_P": "yes"}, PART)],
    "tags as JSON": [({"tags": {"building": "yes"}}, BUILDING), ({"tags": {"natural": "wood"}}, OTHER)],
    "Geofabrik": [({"osm_id": "1", "fclass": "building"}, BUILDING), ({"osm_id": "2", "fclass": "park"}, OTHER)],
    "Overture": [
        ({"has_parts": True, "is_underground": False, "num_floors_underground": 2}, BUILDING),
        ({"building_id": "08b2", "is_underground": False}, PART),
        ({"has_parts": False, "is_underground": True}, UNDERGROUND),
        ({"theme": "base", "type": "land_use"}, OTHER),
    ],
}


@pytest.mark.parametrize("name", MAPS)
def test_only_buildings_that_can_be_seen_have_a_shape(tmp_path, name):
    attributes, roles = zip(*MAPS[name])
    path = write_polygons(tmp_path / "map.geojson", [box(0, 0)] * len(roles), attributes)
    log = Log()
    buildings = read_buildings(path, MaskReading(), log)
    assert buildings.roles.tolist() == list(roles)
    assert buildings.shapes.areas.tolist() == [100 * (role <= ROOFLESS) for role in roles]
    assert not log.warnings


def test_a_part_without_an_outline_stands_for_its_building(tmp_path):
    attributes = [{"building": "yes"}, {"building:part": "yes"}, {"building:part": "yes"}]
    path = write_polygons(tmp_path / "map.geojson", [box(0, 0), box(0, 0, 5), box(10, 0, 5)], attributes)
    assert read_buildings(path, MaskReading(), Log()).shapes.areas.tolist() == [100, 0, 50]


@pytest.mark.parametrize(
    "attributes", [[{"building_id": 7, "level": -1}, {}], [{"building": "Mill"}, {"place": "Ely"}]]
)
def test_fields_that_merely_share_a_name_with_a_schema_mean_nothing(tmp_path, attributes):
    path = write_polygons(tmp_path / "map.geojson", [box(0, 0)] * 2, attributes)
    assert read_buildings(path, MaskReading(), Log()).shapes.areas.tolist() == [100, 100]


def test_land_use_alone_is_a_map_without_buildings_but_a_good_area_of_interest(tmp_path):
    path = write_polygons(tmp_path / "map.geojson", [box(0, 0)], [{"building": None, "landuse": "farmland"}])
    log = Log()
    assert read_buildings(path, MaskReading(), log).shapes.box is None
    assert "1 that are no buildings" in log.warnings[0]
    assert read_area(read_features(path), log).shapes.areas.tolist() == [100]
