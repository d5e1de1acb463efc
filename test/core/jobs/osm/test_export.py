import itertools
import json
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal, ogr

from rooftrace.core import InputError, OutputError, export_osm
from rooftrace.core.cli import main
from rooftrace.core.geometry.polygons import area
from rooftrace.core.geometry.wkb import multipolygon_wkb, to_wkb
from rooftrace.core.io.ground import reproject
from rooftrace.core.io.vector.reader import read_features
from rooftrace.core.io.vector.writer import write_features
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log
from rooftrace.tools.town import EPSG, ORIGIN

TEXT = "Luftbild \"2026\" <b>&amp;</b> 'ü' 北\n=1+1\t/>"
ANGLES = np.linspace(0, 2 * np.pi, 4500, endpoint=False)
BUILDINGS = [
    [[box(0, 0)]],
    [[box(10, 2, 4, 4)]],
    [[box(30, 0, 30, 30), box(40, 10)]],
    [[box(40, 10, 10, 5)]],
    [[box(70, 0)], [box(90, 0)]],
    [[np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]) * 60 + 200]],
]
AREAS_M2 = [16, 50, 100, 200, 800, 11310]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("osm")
    shapes = [[to_wkb([np.add(ring, ORIGIN) for ring in part]) for part in parts] for parts in BUILDINGS]
    heights = [7.26, None, 12.0, 0.0, -3.0, None]
    rows = [(multipolygon_wkb(parts), [height]) for parts, height in zip(shapes, heights)]
    write_features(str(folder / "in.gpkg"), f"EPSG:{EPSG}", {"height_m": float}, rows)
    assert export_osm(folder / "in.gpkg", folder / "out.osm", source=TEXT) == {"BUILDING_COUNT": 6, "OVERLAP_COUNT": 0}
    return folder / "out.osm"


def ways(path):
    return [[node.get("ref") for node in way.iter("nd")] for way in ElementTree.parse(path).iter("way")]


def tags(path, key):
    return [tag.get("v") for tag in ElementTree.parse(path).iter("tag") if tag.get("k") == key]


def area_m2(geometry):
    def ring_area(ring):
        x, y = (reproject(np.array(ring.GetPoints()), "EPSG:4326", f"EPSG:{EPSG}") - ORIGIN).T
        return abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2

    return sum(ring_area(ring) * (-1 if number else 1) for part in geometry for number, ring in enumerate(part))


def test_gdal_reads_every_building_back(exported):
    # Its own index of nodes takes no negative ids.
    dataset = gdal.OpenEx(str(exported), gdal.OF_VECTOR, open_options=["USE_CUSTOM_INDEXING=NO"])
    found = list(iter(dataset.GetLayerByName("multipolygons").GetNextFeature, None))
    assert {each["building"] for each in found} == {"yes"}
    assert sorted(area_m2(each.GetGeometryRef()) for each in found) == pytest.approx(AREAS_M2, rel=0.005)


@pytest.mark.skipif(not shutil.which("osmium"), reason="osmium-tool is not installed")
def test_osmium_reads_every_building_back(exported):
    subprocess.run(["osmium", "check-refs", "-r", exported], check=True)
    command = ["osmium", "export", "--geometry-types=polygon", "--stop-on-error", "-f", "geojson", exported]
    found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["features"]
    areas = [area_m2(ogr.CreateGeometryFromJson(json.dumps(each["geometry"]))) for each in found]
    assert sorted(areas) == pytest.approx(AREAS_M2, rel=0.005)
    assert {each["properties"]["source"] for each in found} == {TEXT}


def test_objects_are_new_and_an_upload_is_discouraged(exported):
    root = ElementTree.parse(exported).getroot()
    assert root.get("upload") == "false"
    assert all(int(each.get("id")) < 0 and "version" not in each.attrib for each in root)
    assert tags(exported, "source") == [TEXT] * 6
    assert sorted(tags(exported, "height")) == ["12", "7.3"]
    assert tags(exported, "type") == ["multipolygon"] * 3
    assert max(map(len, ways(exported))) == 2000
    places = [(node.get("lat"), node.get("lon")) for node in root.iter("node")]
    assert len(set(places)) == len(places)


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize(("gap_m", "shared"), [(0, 2), (0.03, 2), (-0.03, 2), (0.2, 0)])
def test_neighbours_share_the_nodes_of_their_wall_across_cells(tmp_path, crs, gap_m, shared):
    # The wall lies on the line between two cells. One corner meets a corner, and one the middle of a side.
    layer = write_polygons(tmp_path / "in.geojson", [box(-10, 0), box(gap_m, 0, 6, 4)], crs=crs)
    export_osm(layer, tmp_path / "out.osm")
    house, shed = sorted(ways(tmp_path / "out.osm"), key=len, reverse=True)
    assert len(set(house) & set(shed)) == shared
    assert (len(house), len(shed)) == (5 + shared // 2, 5)


def test_what_overlaps_existing_buildings_is_left_out(tmp_path):
    rings = [box(0, 0), box(30, 0), box(60, 0, 90, 90)]
    new = write_polygons(tmp_path / "new.geojson", rings, [{"height": text} for text in ("1", "6,5 m", "3")])
    old = write_polygons(tmp_path / "old.geojson", [box(8, 0), box(40, 0), box(70, 10, 4, 4)], crs="EPSG:4326")
    assert export_osm(new, tmp_path / "out.osm", existing=old) == {"BUILDING_COUNT": 1, "OVERLAP_COUNT": 2}
    assert tags(tmp_path / "out.osm", "height") == ["6.5"]


def test_of_a_layer_of_changes_only_the_new_is_exported(tmp_path, capsys):
    changes = [{"change": each} for each in ("new", "gone", "new", "new")]
    changes[2]["review"] = "rejected"
    layer = write_polygons(tmp_path / "in.geojson", [box(0, 0), box(20, 0), box(40, 0), None], changes)
    log = Log()
    assert export_osm(layer, tmp_path / "out.osm", feedback=log)["BUILDING_COUNT"] == 1
    assert "2 features are not tagged new" in log.text
    assert "1 features of in.geojson are left out" in log.text
    assert main(["export-osm", str(layer), "-o", str(tmp_path / "all.osm"), "--no-only-new"]) == 0
    assert capsys.readouterr().out == "Wrote 3 buildings.\n"


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("out.gpkg", {}, r"End its name in \.osm"),
        ("out.osm", {"source": "x" * 256}, "allows 255"),
        ("out.osm", {"source": "a\x07"}, "cannot hold"),
        ("out.osm", {"height_field": "tall"}, "has no field 'tall'"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, name, settings, message):
    layer = write_polygons(tmp_path / "in.geojson", [box(0, 0)])
    with pytest.raises((InputError, OutputError), match=message):
        export_osm(layer, tmp_path / name, **settings)
    assert list(tmp_path.iterdir()) == [layer]


def crowded_block(rng, left, top):
    """Sixteen plots with walls at odd angles, each drawn centimetres off, and some with a narrow slit."""
    lattice = np.mgrid[:5, :5].transpose(1, 2, 0) * 8 + rng.uniform(-2.5, 2.5, (5, 5, 2)) + (left, top)
    for row, column in itertools.product(range(4), repeat=2):
        a, b, c, d = lattice[[row, row + 1, row + 1, row], [column, column, column + 1, column + 1]]
        slit = [(a + b) / 2, (a + b + c + d) / 4, (a + b) / 2 + (b - a) * rng.uniform(0.0005, 0.01)]
        ring = np.array([a, *slit * (rng.random() < 0.3), b, (2 * b + c) / 3, c, d, (d + 9 * a) / 10])
        yield (ring + rng.normal(0, rng.choice([0, 0.02, 0.06]), ring.shape)).tolist()


def test_crowded_buildings_are_valid_and_apart_as_written(tmp_path):
    rng = np.random.default_rng(0)
    # The first blocks lie across the lines between cells.
    rings = [ring for number in range(12) for ring in crowded_block(rng, 45 * number - 16, -16)]
    layer = write_polygons(tmp_path / "in.geojson", rings)
    assert export_osm(layer, tmp_path / "out.osm") == {"BUILDING_COUNT": len(rings), "OVERLAP_COUNT": 0}
    shapes = [ogr.CreateGeometryFromWkb(row.wkb) for row in read_features(tmp_path / "out.osm").rows]
    assert all(shape.IsValid() for shape in shapes)
    assert not any(one.Overlaps(other) for one, other in itertools.combinations(shapes, 2))
    drawn_m2 = [area([np.array(ring)]) for ring in rings]
    assert sorted(map(area_m2, shapes)) == pytest.approx(sorted(drawn_m2), rel=0.03)


def test_a_repeated_footprint_is_written_once_and_an_overlapping_one_gives_way(tmp_path):
    rings = [box(0, 0), box(0, 0), box(1, 1, 3, 3), box(8, 2, 6, 4)]
    counts = export_osm(write_polygons(tmp_path / "in.geojson", rings), tmp_path / "out.osm")
    assert counts == {"BUILDING_COUNT": 2, "OVERLAP_COUNT": 2}
    shapes = [ogr.CreateGeometryFromWkb(row.wkb) for row in read_features(tmp_path / "out.osm").rows]
    assert sorted(map(area_m2, shapes)) == pytest.approx([16, 100], rel=0.01)
    house, shed = ways(tmp_path / "out.osm")
    assert len(set(house) & set(shed)) == 2


@pytest.mark.parametrize("left", [20, -13, -17])
def test_a_building_that_fills_a_courtyard_is_its_way(tmp_path, left):
    courtyard = np.add(box(left + 2, 10), ORIGIN)
    rows = [(to_wkb([np.add(box(left, 5, 30, 30), ORIGIN), courtyard]), []), (to_wkb([courtyard]), [])]
    write_features(str(tmp_path / "in.gpkg"), f"EPSG:{EPSG}", {}, rows)
    export_osm(tmp_path / "in.gpkg", tmp_path / "out.osm")
    assert len(ways(tmp_path / "out.osm")) == 2
    assert tags(tmp_path / "out.osm", "building") == ["yes", "yes"]


def test_the_height_is_the_top_and_never_a_guess(tmp_path):
    tops = ["9.5", "1,200", "9999", "0.4"]
    attributes = [{"height_m": 6.0, "highest_m": top, "no_height": top == "0.4"} for top in tops]
    layer = write_polygons(tmp_path / "in.geojson", [box(20 * n, 0) for n in range(4)], attributes)
    export_osm(layer, tmp_path / "out.osm", feedback=(log := Log()))
    assert tags(tmp_path / "out.osm", "height") == ["9.5"]
    assert "2 heights, such as '1,200', are ambiguous" in log.warnings[0]


@pytest.mark.parametrize(("count", "is_too_many"), [(10, False), (11, True)])
def test_more_than_a_changeset_holds_gets_a_warning(tmp_path, count, is_too_many):
    angles = np.linspace(0, 2 * np.pi, 999, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) * 20
    layer = write_polygons(tmp_path / "in.geojson", [(circle + 50 * n).tolist() for n in range(count)])
    export_osm(layer, tmp_path / "out.osm", feedback=(log := Log()))
    assert ["11,000 nodes, ways and relations" in each for each in log.warnings] == [True] * is_too_many


def test_land_use_is_neither_exported_nor_in_the_way(tmp_path):
    attributes = [{"building": None, "landuse": "residential"}, {"building": "house"}]
    old = write_polygons(tmp_path / "old.geojson", [box(0, 0, 90, 90), box(5, 5)], attributes)
    new = write_polygons(tmp_path / "new.geojson", [box(5, 5), box(30, 5)])
    assert export_osm(new, tmp_path / "a.osm", existing=old) == {"BUILDING_COUNT": 1, "OVERLAP_COUNT": 1}
    assert export_osm(old, tmp_path / "b.osm") == {"BUILDING_COUNT": 1, "OVERLAP_COUNT": 0}


def test_a_building_on_the_antimeridian_keeps_its_corners(tmp_path):
    ring = reproject(np.array(box(179.99995, -16.8, 1e-4, 1e-4)), "EPSG:4326", "EPSG:32760")
    write_features(str(tmp_path / "in.gpkg"), "EPSG:32760", {}, [(to_wkb([ring]), [])])
    export_osm(tmp_path / "in.gpkg", tmp_path / "out.osm")
    longitudes = [node.get("lon") for node in ElementTree.parse(tmp_path / "out.osm").iter("node")]
    assert sorted(longitudes) == ["-179.9999500"] * 2 + ["179.9999500"] * 2


def test_a_building_that_the_images_edge_cuts_is_left_out(tmp_path):
    rows = [{"at_edge": True, "height": 3}, {"at_edge": False, "height": 5}, {"at_edge": None, "height": 7}]
    layer = write_polygons(tmp_path / "a.geojson", [box(0, 0), box(20, 0), box(40, 0)], rows)
    log = Log()
    export_osm(layer, tmp_path / "a.osm", feedback=log)
    assert sorted(tags(tmp_path / "a.osm", "height")) == ["5", "7"]
    assert "1 buildings are cut by the image's edge" in log.text
